"""What all encoders promise, and what each paper says of its own."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch import nn
from torch.nn import functional as F

from raysleep.encoders import ENCODERS
from raysleep.encoders.attention import GridPositions, SelfAttention
from raysleep.encoders.contrawr import ContraWRNet
from raysleep.encoders.cpu.channels_last import Stem, same_margins
from raysleep.encoders.cpu.prelu import PReLU
from raysleep.encoders.muleeg import AttentionPool
from raysleep.encoders.spectrogram_transformer import SpectrogramTransformer
from raysleep.errors import UserError
from tests.methods import small


def count(module):
    return sum(parameter.numel() for parameter in module.parameters())


def build_on_meta(name, channels=1, **settings):
    with torch.device("meta"):
        return ENCODERS.build(name, channels, **settings)


@pytest.mark.parametrize("name", ENCODERS.entries)
@pytest.mark.parametrize("channels", [1, 3])
@torch.no_grad()
def test_an_epochs_embedding_depends_on_all_its_channels_and_on_no_other_epoch(name, channels):
    encoder, batch = small.encoder(name, channels), small.epochs(3, channels)
    for _ in range(3):
        encoder(batch)  # Batch norms need statistics, or deep networks fade to their biases.
    embeddings = encoder.eval()(batch)
    assert embeddings.shape == (3, encoder.dim)
    torch.testing.assert_close(encoder(batch[1:2]), embeddings[1:2], rtol=1e-3, atol=1e-4)
    batch[:, -1] *= -30
    assert not torch.equal(encoder(batch), embeddings)


@pytest.mark.parametrize(
    ("name", "channels", "settings", "parameters", "dim"),
    [
        ("sleepyco", 1, {}, 1_142_973, 128),
        ("sleepyco-attention", 1, {}, 1_472_957, 128),
        ("transformer", 1, {"patch": 3000}, 1_574_016, 128),
        ("contrawr", 2, {}, 25_218, 128),
        ("tinysleepnet", 3, {}, 413_952, 512),
        ("bendr", 1, {}, 3_942_912, 2048),
        ("ts-tcc", 1, {}, 83_168, 16_256),
        ("muleeg", 1, {}, 688_816 + 65_792, 256),
        ("deepsleepnet", 1, {}, 604_032, 3072),
        ("iitnet", 1, {}, 153_680 + 659_456, 256),
        ("attnsleep", 1, {}, 509_825 - 12_005, 2400),  # Without its last linear layer.
    ],
)
def test_sizes_are_the_authors(name, channels, settings, parameters, dim):
    encoder = ENCODERS.build(name, channels, **settings).eval()
    assert count(encoder) == parameters
    assert encoder(small.epochs(1, channels)).shape == (1, dim) == (1, encoder.dim)


@pytest.mark.parametrize(
    ("name", "settings", "parameters"),
    [
        # The authors' CNN decoders have 11 more, in layers of one feature after our last.
        ("sleepyco", {}, 1_751_039 - 11),
        ("sleepyco-attention", {}, 2_163_327 - 11),
        ("transformer", {"patch": 3000}, 1_989_944),
    ],
)
def test_decoders_sizes_are_the_authors(name, settings, parameters):
    with torch.device("meta"):
        assert count(ENCODERS.build(name, 1, **settings).make_decoder()) == parameters


def test_neuronet_has_73_frames_and_with_four_blocks_the_authors_frame_network():
    encoder = build_on_meta("neuronet-b", frame_blocks=4)
    assert (encoder.frame_count, count(encoder.frame_network)) == (73, 440_576)


@pytest.mark.parametrize(("frame", "step"), [(3, 0.75), (4, 0.5), (5, 0.625), (6, 3), (2.51, 2.3)])
@pytest.mark.parametrize("blocks", [2, 3])
def test_neuronets_frames_as_one_batch_equal_a_loop_over_them(frame, step, blocks):
    encoder = small.encoder("neuronet-t", 2, frame=frame, step=step, frame_blocks=blocks).eval()
    x, size, hop = small.epochs(2, 2), round(frame * 100), int(round(step * 100, 3))
    starts = range(0, 3001 - size, hop)
    vectors = encoder.describe(encoder.frames(x))
    assert vectors.shape[1] == len(starts) == encoder.frame_count
    for index in (0, 1, -1):
        alone = encoder.frame_network(x[..., starts[index] : starts[index] + size])
        torch.testing.assert_close(vectors[:, index], alone)


def test_neuronet_unfreezes_the_last_mlp_with_its_norm_and_the_final_norm():
    encoder = build_on_meta("neuronet-t")
    tunable = {id(parameter) for parameter in encoder.tunable()}
    names = {name.rpartition(".")[0] for name, p in encoder.named_parameters() if id(p) in tunable}
    assert names == {*(f"stack.blocks.3.mlp.{layer}" for layer in (0, 1, 3)), "stack.norm"}


def test_the_transformer_knows_the_order_of_its_patches():
    encoder, x = small.encoder("transformer").eval(), small.epochs(1)
    assert encoder.features(x).shape == (1, 30, encoder.dim)
    assert not torch.allclose(encoder(x), encoder(x.roll(100, dims=2)), atol=1e-3)


@pytest.mark.parametrize("features", ["amplitude-phase", "log-parts"])
def test_the_spectrogram_is_numpys_and_ignores_autocast(features):
    x = small.epochs(2, 2)
    windows = np.stack([x.numpy()[..., start : start + 256] for start in range(0, 2745, 64)], -1)
    expected = np.fft.rfft(windows, axis=2)
    with torch.autocast("cpu", torch.bfloat16):
        planes = ContraWRNet(2, features=features).spectrogram(x)
    one, other = (part.numpy() for part in planes.chunk(2, dim=1))
    assert one.shape == (2, 2, 129, 43)
    if features == "log-parts":
        expected = np.abs(expected.real) + 1j * np.abs(expected.imag)
    found = (
        np.exp(one) + 1j * np.exp(other) if features == "log-parts" else np.exp(one + 1j * other)
    )
    np.testing.assert_allclose(found, expected, atol=2e-3)


@pytest.mark.parametrize(("dim", "parameters"), [(512, 12_610_560), (768, 28_353_024)])
def test_the_spectrogram_transformer_has_neuronets_blocks(dim, parameters):
    assert count(build_on_meta("spectrogram-transformer", dim=dim).stack) == parameters


def test_the_spectrogram_transformers_patches_tile_numpys_log_spectrogram():
    x, taper = small.epochs(2, 2), np.hanning(257)[:-1]
    windows = np.stack([x.numpy()[..., 64 * n : 64 * n + 256] * taper for n in range(40)], -1)
    image = np.log(np.abs(np.fft.rfft(windows, axis=2)) / np.sqrt((taper**2).sum()))
    patches = small.encoder("spectrogram-transformer", 2).patches(x).numpy()
    for band, column in np.ndindex(8, 10):
        tile = image[..., 16 * band : 16 * band + 16, 4 * column : 4 * column + 4].reshape(2, -1)
        np.testing.assert_allclose(patches[:, 10 * band + column], (tile + 1.5) / 1.5, atol=5e-3)


def test_grid_positions_give_half_their_width_to_the_row_and_half_to_the_column():
    of_row, of_column = GridPositions(3, 4, 8).table.view(3, 4, 8).chunk(2, dim=2)
    assert torch.equal(of_row, of_row[:, :1].expand(3, 4, 4))
    assert torch.equal(of_column, of_column[:1].expand(3, 4, 4))
    assert len(torch.cat([of_row, of_column], dim=2).flatten(0, 1).unique(dim=0)) == 12


@given(st.integers(1, 600), st.integers(1, 60), st.integers(1, 9))
def test_same_padding_gives_the_rounded_up_length_with_any_odd_sample_last(length, kernel, stride):
    left, right = same_margins(length, kernel, stride)
    assert len(range(0, left + length + right - kernel + 1, stride)) == len(
        range(0, length, stride)
    )
    assert right - left in (0, 1)


def test_muleegs_pooling_is_a_softmax_over_time():
    pool, h = AttentionPool(4), torch.randn(3, 7, 4, generator=small.seeded())
    w, v = pool.w.detach().numpy(), pool.v.detach().numpy()[:, 0]
    for found, tokens in zip(pool(h).detach(), h.numpy(), strict=True):
        weights = [np.exp(v @ np.tanh(w.T @ token) / 2) for token in tokens]
        np.testing.assert_allclose(found, np.average(tokens, axis=0, weights=weights), atol=1e-5)


@torch.no_grad()
def test_attnsleeps_attention_runs_between_the_maps_and_adds_to_the_query():
    layer = small.encoder("attnsleep", maps=3).attention[0].double().eval()
    x = torch.randn(3, 80, generator=small.seeded()).double()
    weight, bias = layer.project.weight.numpy(), layer.project.bias.numpy()
    padded = np.pad(x.numpy(), ((0, 0), (6, 0)))
    causal = [(weight * padded[:, t : t + 7]).sum(axis=(1, 2)) + bias for t in range(80)]
    query, key, value = np.split(np.transpose(causal), 3)
    heads = []
    for q, k, v in zip(*(np.split(part, 5, axis=1) for part in (query, key, value)), strict=True):
        scores = np.exp(q @ k.T / 4)
        heads.append(scores / scores.sum(axis=1, keepdims=True) @ v)
    y = query + layer.merge(torch.tensor(np.hstack(heads))).numpy()
    normed = (y - y.mean(1, keepdims=True)) / (y.std(1, ddof=1, keepdims=True) + 1e-6)
    np.testing.assert_allclose(layer(x[None])[0], y + layer.mlp[1:](torch.tensor(normed)).numpy())


@given(st.integers(8, 128))
def test_contrawr_knows_its_embeddings_length_at_any_hop(hop):
    encoder = small.encoder("contrawr", hop=hop, width=2).eval()
    assert encoder(small.epochs(1)).shape == (1, encoder.dim)


@given(st.integers(1, 3), st.integers(1, 50), st.integers(1, 25), st.integers(0, 13))
def test_the_stem_is_a_convolution(channels, kernel, stride, margin):
    stem, x = Stem(channels, 4, kernel, stride, (margin, 1)), small.epochs(2, channels)
    expected = F.conv1d(F.pad(x, (margin, 1)), stem.weight, stem.bias, stride)
    torch.testing.assert_close(stem(x)[:, :, 0], expected)


def test_the_fast_prelu_is_torchs():
    x = small.epochs(2)
    torch.testing.assert_close(PReLU(init=-0.3)(x), nn.PReLU(init=-0.3)(x))


def test_self_attention_is_torchs():
    ours, theirs = SelfAttention(12, 3), nn.MultiheadAttention(12, 3, batch_first=True)
    theirs.in_proj_weight, theirs.in_proj_bias = ours.project.weight, ours.project.bias
    theirs.out_proj = ours.merge
    tokens = torch.randn(2, 5, 12, generator=small.seeded())
    torch.testing.assert_close(ours(tokens), theirs(tokens, tokens, tokens)[0])


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("transformer", {"patch": 70}, "does not divide"),
        ("transformer", {"dim": 100}, "'encoder.dim' is 100.*multiple of 8"),
        ("transformer", {"depth": 10**6}, "depth"),
        ("sleepyco-attention", {"width": 12}, "'encoder.width' is 12"),
        ("neuronet-t", {"decoder_width": 100}, "'encoder.decoder_width' is 100"),
        ("neuronet-t", {"frame": 1}, "'encoder.frame' is too short"),
        ("neuronet-b", {"step": 4}, "skip the signal"),
        ("spectrogram-transformer", {"patch_frames": 3}, "patch_frames"),
        ("bendr", {"width": 20}, "multiple of 16"),
        ("iitnet", {"blocks": [3, 4, 6]}, "blocks"),
    ],
)
def test_an_impossible_size_is_refused_by_name(name, settings, message):
    with pytest.raises(UserError, match=message):
        build_on_meta(name, **settings)


@pytest.mark.on_request
@pytest.mark.parametrize("name", sorted(ENCODERS.entries.keys() - {"neuronet-b", "sleepyco"}))
@torch.no_grad()
def test_onnx_gives_the_same_embeddings_at_another_batch_size(name):
    """The two left out share all their code with neuronet-t and sleepyco-attention."""
    runtime = pytest.importorskip("onnxruntime")
    pytest.importorskip("onnxscript")
    torch.manual_seed(0)
    encoder, batch = small.encoder(name, 2), small.epochs(5, 2)
    for _ in range(20):
        encoder(batch)
    batch[0] = 0
    shapes = [{0: torch.export.Dim("batch")}]
    program = torch.onnx.export(encoder.eval(), (batch[:2],), dynamic_shapes=shapes, verbose=False)
    session = runtime.InferenceSession(program.model_proto.SerializeToString())
    for part in (batch, batch[1:2]):
        (found,) = session.run(None, {session.get_inputs()[0].name: part.numpy()})
        np.testing.assert_allclose(found, encoder(part), rtol=1e-3, atol=1e-3)


@torch.no_grad()
def test_the_filterbank_reads_each_seconds_mean_and_peak_power():
    encoder, x, seen = small.encoder("filterbank", width=3).eval(), small.epochs(1), []
    encoder.frames.register_forward_pre_hook(lambda _, inputs: seen.append(inputs[0].numpy()))
    encoder(x)
    filtered = [np.correlate(x[0, 0], taps)[::10][:290] for taps in encoder.filters.numpy()]
    power = np.square(filtered).reshape(3, 29, 10)
    expected = np.log(np.vstack([power.mean(axis=2), power.max(axis=2)]).T + 1e-4)
    np.testing.assert_allclose(seen[0], expected, atol=1e-3)


def test_the_readout_by_bands_is_each_bands_mean_token():
    x = small.epochs(3)
    encoder = SpectrogramTransformer(1, dim=16, depth=1, heads=2, readout="bands").eval()
    tokens = encoder.attend(encoder.positions(encoder.embed(encoder.patches(x))))[:, 1:]
    bands = [tokens[:, first : first + 10].mean(dim=1) for first in range(0, 80, 10)]
    assert encoder.dim == 128
    torch.testing.assert_close(encoder(x), torch.cat(bands, dim=1))
