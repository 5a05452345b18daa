"""XML from NSRR, Compumedics Profusion, Philips Sleepware (RML), RemLogic, Wonambi and Luna."""

import re
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from raysleep.errors import UserError, unknown
from raysleep.ingest.hypnograms.formats.luna import LUNA_NAMES, STAGE_CLASSES
from raysleep.ingest.hypnograms.labels import U, plain, quoted, stage_named
from raysleep.ingest.hypnograms.scoring import (
    DAY,
    AutomaticStages,
    Event,
    NoStages,
    Origin,
    ReaderContext,
    Scoring,
    from_list,
)
from raysleep.ingest.hypnograms.tables.clocks import read_clock
from raysleep.ingest.hypnograms.tables.times import Time, may_be_thousands, parse_time
from raysleep.stages import EPOCH_SECONDS
from raysleep.wording import counted

MAX_DEPTH = 32


def read_xml(text: str, context: ReaderContext) -> Scoring:
    """Recognise the program by its elements, and read its stages."""
    root = _parse(text)
    if any(stage.text and stage.text.strip() for stage in root.iter("SleepStage")):
        return _profusion(root)
    if root.find(".//ScoredEvent/EventConcept") is not None:
        return _nsrr(root)
    if root.find(".//StagingData") is not None:
        return _philips(root, context)
    if root.find(".//rater/stages") is not None:
        return _wonambi(root, context.options.stage_column)
    if root.find(".//Instances/Instance") is not None:
        return _luna(root)
    if root.find(".//Event/StartTime") is not None:
        return _embla(root)
    raise NoStages(
        "It is XML, but not as NSRR, Profusion, Philips, Embla, Wonambi or Luna write stages."
    )


def _parse(text: str) -> Element:
    """The document's root, without namespaces."""
    try:
        root = ElementTree.fromstring(re.sub(r"^<\?xml[^>]*>", "", text), forbid_dtd=True)
    except DefusedXmlException:
        raise UserError("It declares a document type or entities, which are not allowed.") from None
    except ParseError as error:
        raise UserError(f"It is not valid XML: {error}.") from None
    level = [root]
    for _ in range(MAX_DEPTH):
        for element in level:
            element.tag = element.tag.rpartition("}")[2]
        level = [child for element in level for child in element]
    if level:
        raise UserError(f"It is nested more than {MAX_DEPTH} deep.")
    return root


def _text(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def _seconds(text: str | None) -> float:
    text = (text or "").strip()
    time = parse_time(text)
    is_ambiguous = "," in text and may_be_thousands(text)
    if time is None or time.form not in ("number", "span") or is_ambiguous:
        raise UserError(f"It has {text!r:.40} where a number of seconds belongs.")
    return time.value


def _event(element: Element, label: str) -> Event:
    duration = _seconds(_text(element, "Duration") or "0")
    return Event(_seconds(element.findtext("Start")), duration, label)


def _moment(text: str) -> Time:
    time = parse_time(text)
    if time is None or time.form != "clock":
        raise UserError(f"It has {text!r:.40} where a date and time belong.")
    return time


def _started(text: str) -> Origin:
    """The origin of times that count from this moment. Dates are often anonymised, so not used."""
    time = parse_time(text)
    return Origin("both", time.value) if time and time.form == "clock" else Origin()


def _profusion(root: Element) -> Scoring:
    labels = [(element.text or "").strip() for element in root.iter("SleepStage")]
    seconds = _seconds(_text(root, ".//EpochLength") or str(EPOCH_SECONDS))
    if not 1 <= seconds <= 300:
        raise UserError(f"Its EpochLength is {seconds:g} s, which cannot be.")
    return from_list(labels, "Profusion XML", "nsrr", seconds)


def _nsrr(root: Element) -> Scoring:
    """Older files do not give their events a type."""
    scored = [event for event in root.iter("ScoredEvent") if _text(event, "EventConcept")]
    stages = [event for event in scored if _text(event, "EventType").lower().startswith("stages")]
    untyped = [event for event in scored if not _text(event, "EventType")]
    events = [_event(event, _text(event, "EventConcept")) for event in (*stages, *untyped)]
    is_typed = len(stages) >= len(untyped)
    return Scoring(events, "NSRR XML", "stages" if is_typed else "events", scheme="nsrr")


def _luna(root: Element) -> Scoring:
    """An instance's class is the stage, or else says that its name is."""
    events = []
    for instance in root.iter("Instance"):
        label = instance.get("class") or _text(instance, "Class")
        if plain(label) in STAGE_CLASSES:
            label = _text(instance, "Name")
        events.append(_event(instance, label))
    return Scoring(events, "Luna's XML", "events", scheme=LUNA_NAMES)


def _philips(root: Element, context: ReaderContext) -> Scoring:
    """A `Stage` marks each change, and the last lasts until the session ends."""
    stagings = [
        part for part in root.iterfind(".//UserStaging/*") if part.find("Stage") is not None
    ]
    stagings = [
        part
        for part in stagings
        if any(stage_named(stage.get("Type", "")) != U for stage in part.iter("Stage"))
    ] or stagings
    if not stagings:
        if root.find(".//MachineStaging//Stage") is not None:
            raise AutomaticStages("Its only stages are a machine's.")
        raise NoStages("It is a Philips RML file without stages.")
    chosen = next((part for part in stagings if "AASM" in part.tag), stagings[0])
    starts = [(_seconds(s.get("Start")), s.get("Type", "").strip()) for s in chosen.iter("Stage")]
    starts.sort(key=lambda pair: pair[0])
    sessions = root.findall(".//Sessions/Session")
    end = context.timebase.duration
    if sessions and all(_text(session, "Duration") for session in sessions):
        end = sum(_seconds(_text(session, "Duration")) for session in sessions)
    ends = [onset for onset, _ in starts[1:]] + [max(end, starts[-1][0])]
    events = [
        Event(onset, stop - onset, label) for (onset, label), stop in zip(starts, ends, strict=True)
    ]
    unused = tuple(f"the staging {part.tag}" for part in stagings if part is not chosen)
    origin = _started(_text(root, ".//RecordingStart"))
    return Scoring(events, "Philips RML", "epochs", origin, unused=unused)


def _embla(root: Element) -> Scoring:
    elements = [event for event in root.iter("Event") if _text(event, "StartTime")]
    starts = [_moment(_text(event, "StartTime")) for event in elements]
    labels = [_text(event, "Type") for event in elements]
    is_stage = np.array([stage_named(label) is not None for label in labels])
    if not is_stage.any():
        is_stage[:] = True
    onsets, origin = read_clock(starts, is_stage, range(1, len(starts) + 1), "clock")
    events = []
    for element, start, onset, label in zip(elements, starts, onsets, labels, strict=True):
        stop = _text(element, "StopTime")
        duration = (_moment(stop).value - start.value) % DAY if stop else None
        events.append(Event(float(onset), duration, label))
    return Scoring(events, "Embla XML", "events", origin)


def _wonambi(root: Element, wanted: str | None) -> Scoring:
    """Each rater has stages of their own, and `--stage-column` names one."""
    raters = {rater.get("name", ""): rater.findall("stages/epoch") for rater in root.iter("rater")}
    if wanted is not None and wanted not in raters:
        raise unknown("rater for --stage-column", wanted, raters)
    scorings = {}
    for name, epochs in raters.items():
        events = tuple(map(_wonambi_epoch, epochs))
        if name == wanted or (wanted is None and any(stage_named(e.label) != U for e in events)):
            scorings[name] = events
    if len(set(scorings.values())) > 1:
        raise UserError(f"It has several raters, {quoted(scorings)}. Choose with --stage-column.")
    if not scorings:
        raise NoStages("It is a Wonambi file in which no epoch has been scored.")
    name, events = next(iter(scorings.items()))
    poor = sum(_text(epoch, "quality") == "Poor" for epoch in raters[name])
    notes = (f"kept the stages of {counted(poor, 'epoch')} marked as poor",) if poor else ()
    origin = _started(_text(root, "dataset/start_time"))
    return Scoring(events, "Wonambi XML", "epochs", origin, notes=notes)


def _wonambi_epoch(epoch: Element) -> Event:
    start, end = _seconds(epoch.findtext("epoch_start")), _seconds(epoch.findtext("epoch_end"))
    return Event(start, end - start, _text(epoch, "stage"))
