"""FPT's extractor and sleep stager as the paper describes them, with torch's stock layers."""

from torch import Tensor, nn


def extractor(channels: int) -> nn.Sequential:
    def block(inputs: int, kernel: int, stride: int, margins: tuple[int, int]) -> list[nn.Module]:
        convolution = nn.Conv1d(inputs, 128, kernel, stride)
        return [nn.ZeroPad1d(margins), convolution, nn.BatchNorm1d(128), nn.ReLU()]

    return nn.Sequential(
        *block(channels, 50, 25, (12, 13)),
        nn.MaxPool1d(8),
        nn.Dropout(0.5),
        *(layer for _ in range(3) for layer in block(128, 8, 1, (3, 4))),
        nn.ZeroPad1d((0, 1)),
        nn.MaxPool1d(4),
        nn.Dropout(0.5),
        nn.Flatten(),
    )


class Stager(nn.Module):
    """`(windows, length, 512)` to the logits of the middle epoch."""

    def __init__(self) -> None:
        super().__init__()
        self.lstm = nn.LSTM(512, 128, batch_first=True, bidirectional=True)
        self.classify = nn.Sequential(nn.Dropout(0.5), nn.Linear(256, 5))

    def forward(self, x: Tensor) -> Tensor:
        return self.classify(self.lstm(x)[0][:, x.shape[1] // 2])
