"""What others may ask of the gateway over MQTT. Each command becomes one event for the core."""

import time
from abc import abstractmethod
from datetime import UTC, datetime, timedelta
from typing import Annotated, ClassVar, Self

from pydantic import AfterValidator, AwareDatetime, Field, model_validator

from humpgate.config.base import Section, Speed, defined_in
from humpgate.config.files.cutlist import MAX_CUTS, MAX_WAGONS_PER_TRAIN, ListedCut
from humpgate.config.hump import Headwind, Temperature
from humpgate.config.stock import MAX_WAGONS_PER_CUT, Wagon
from humpgate.control.events import (
    AlarmAcknowledged,
    AlarmShelved,
    Commanded,
    CutAnnounced,
    CutWithdrawn,
    SensorName,
    SensorTakenOut,
)
from humpgate.control.hump.messages import (
    FreeLengthReported,
    HoldWanted,
    TrackBlocked,
    TrainListed,
    WeatherReported,
)

MAX_ID_LENGTH = 128
MAX_SHELF_MINUTES = 720
"""A shift, so that a shelved alarm is not forgotten."""
MAX_OUT_OF_SERVICE_MINUTES = 7 * 24 * 60


def _is_printable(text: str) -> str:
    if not text.isprintable():
        raise ValueError("control characters are not allowed")
    return text


def _is_ahead(moment: datetime) -> datetime:
    if moment.timestamp() <= time.time():
        now = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"
        raise ValueError(f"the command has expired; by the gateway's clock it is now {now}")
    return moment


Id = Annotated[str, Field(min_length=1, max_length=MAX_ID_LENGTH), AfterValidator(_is_printable)]
Words = Annotated[str, Field(max_length=200), AfterValidator(_is_printable)]


def _is_one_train(cuts: tuple[ListedCut, ...]) -> tuple[ListedCut, ...]:
    if sum(len(cut.wagons) for cut in cuts) > MAX_WAGONS_PER_TRAIN:
        raise ValueError(f"a train may have at most {MAX_WAGONS_PER_TRAIN} wagons; split the list")
    return cuts


class Command(Section):
    most_kib: ClassVar[int] = 64

    id: Id
    """Comes back in the reply."""
    expires: Annotated[AwareDatetime, AfterValidator(_is_ahead)] | None = None
    """The command is refused after this time."""
    by: Words | None = None
    """Who gives it, for the journal. It is the sender's own word."""

    @abstractmethod
    def event(self, t: float) -> Commanded:
        """The core answers it with a `Reply`."""


class AnnounceCut(Command):
    """Queues a cut at each position that it names, or corrects the cut with the same id."""

    wagons: tuple[Wagon, ...] = Field(min_length=1, max_length=MAX_WAGONS_PER_CUT)
    """From the front of the cut."""
    targets_mps: dict[Annotated[str, defined_in("positions")], Speed] = Field(min_length=1)
    """Exit speed by position."""

    def event(self, t: float) -> Commanded:
        expires_at = None if self.expires is None else t + self.expires.timestamp() - time.time()
        return CutAnnounced(t, self.id, self.wagons, self.targets_mps, expires_at, by=self.by or "")


class WithdrawCut(Command):
    """Takes the cut with this id out of every queue. Where it already rolls, it is braked as before."""

    def event(self, t: float) -> Commanded:
        return CutWithdrawn(t, self.id, by=self.by or "")


class AcknowledgeAlarm(Command):
    """Marks an active alarm as seen."""

    alarm: str | None = Field(default=None, min_length=1, max_length=300)
    """The alarm's id, where it is not the command's."""

    def event(self, t: float) -> Commanded:
        return AlarmAcknowledged(t, self.id, self.alarm or self.id, by=self.by or "")


class ShelveAlarm(Command):
    """Sets a nuisance aside for a time, also when it ends and returns. It restores no permit."""

    alarm: str = Field(min_length=1, max_length=300)
    """The alarm's id. One of high priority cannot be shelved."""
    minutes: float = Field(ge=0, le=MAX_SHELF_MINUTES)
    """0 takes it off the shelf."""
    reason: Words = ""
    """For the journal."""

    def event(self, t: float) -> Commanded:
        return AlarmShelved(t, self.id, self.alarm, t + 60 * self.minutes, self.reason, by=self.by or "")


class TakeOutOfService(Command):
    """Lets a position run as one without a sensor, for a time."""

    by: Annotated[Words, Field(min_length=1)]
    """Who answers for it."""
    position: Annotated[str, defined_in("positions")]
    """A key of `positions`."""
    sensor: SensorName
    """`ds2` stands for all of the position's wheel sensors."""
    minutes: float = Field(ge=0, le=MAX_OUT_OF_SERVICE_MINUTES)
    """0 puts it back in service."""
    reason: Words = ""
    """Shown for as long as it lasts. Needed unless `minutes` is 0."""

    @model_validator(mode="after")
    def _has_a_reason(self) -> Self:
        if self.minutes and not self.reason.strip():
            raise ValueError("give a reason, so that the next shift knows why the sensor is out of service")
        return self

    def event(self, t: float) -> Commanded:
        end = f"{datetime.now(UTC) + timedelta(minutes=self.minutes):%Y-%m-%d %H:%M} UTC"
        until = t + 60 * self.minutes
        return SensorTakenOut(t, self.id, self.position, self.sensor, until, self.reason, end, by=self.by)


class HumpCommand(Command):
    """Only a site with a hump takes it."""


class ListTrain(HumpCommand):
    """Gives the cut list of the train before the crest, and starts humping it. The same id corrects it."""

    most_kib = 512  # room for the most cuts and wagons, each with its number

    cuts: Annotated[tuple[ListedCut, ...], Field(max_length=MAX_CUTS), AfterValidator(_is_one_train)]
    """In humping order. With none, the cuts that have not yet separated are withdrawn."""
    head_m: float | None = Field(default=None, ge=-2000, le=20)
    """Where a new train's leading coupler stands, in metres from the crest. By default `hump.start_m`."""

    def event(self, t: float) -> Commanded:
        return TrainListed(t, self.id, self.cuts, self.head_m, by=self.by or "")


class HoldHump(Command):
    """Stops the train and drops the first position's permit; with no hump, every permit. Braking goes on."""

    reason: Words = ""
    """Shown for as long as the hold lasts."""

    def event(self, t: float) -> Commanded:
        return HoldWanted(t, self.id, True, self.reason, by=self.by or "")


class ResumeHump(Command):
    """Ends the operator's hold. Any other reason to stand still remains."""

    def event(self, t: float) -> Commanded:
        return HoldWanted(t, self.id, False, by=self.by or "")


class ReportWeather(HumpCommand):
    """Holds until the next. A value left out stays as it was."""

    headwind_mps: Headwind | None = None
    """Along the tracks, against the cuts. Negative from behind."""
    temperature_c: Temperature | None = None
    """Of the air."""

    def event(self, t: float) -> Commanded:
        return WeatherReported(t, self.id, self.headwind_mps, self.temperature_c, by=self.by or "")


class BlockTrack(HumpCommand):
    """Closes a track, or opens it again. The train stops before the next cut for a closed track."""

    track: str = Field(max_length=64)
    """A key of `hump.tracks`."""
    blocked: bool = True
    """False opens it."""

    def event(self, t: float) -> Commanded:
        return TrackBlocked(t, self.id, self.track, self.blocked, by=self.by or "")


class ReportFreeLength(HumpCommand):
    """Gives a track's free length. Cuts that go there afterwards are counted off it."""

    track: str = Field(max_length=64)
    """A key of `hump.tracks`."""
    free_length_m: float = Field(ge=0)
    """From the end of the track's route to the nearest standing wagon. At most the track's length."""

    def event(self, t: float) -> Commanded:
        return FreeLengthReported(t, self.id, self.track, self.free_length_m, by=self.by or "")
