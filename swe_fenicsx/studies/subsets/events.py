"""The fields of paths on which the event happens: some of them, and the mean and the variance of all that were kept."""

from swe_fenicsx.formats.paraview import Frames
from swe_fenicsx.formats.tables import Summary
from swe_fenicsx.kernels.chains import Inputs
from swe_fenicsx.observers.fields import FieldFrames
from swe_fenicsx.observers.observer import RunSetup
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.studies.subsets.response import Response
from swe_fenicsx.system.communicator import Communicator


def event_frames(response: Response, starts: Inputs, frames: int, communicator: Communicator) -> tuple[Frames, Summary]:
    """From (repeats × paths × normals). Each saved path also has a frame at the time of its event."""
    level, inputs = response.level, starts.swapaxes(0, 1).reshape(-1, starts.shape[-1]).T.copy()
    count, kept = inputs.shape[1], level.model.case.output.paths
    saved = response.simulated(inputs[:, :kept], communicator.check_signals)
    steps = [int(step) for paths in saved for step in response.passages(paths)]
    setup = RunSetup(level, range(count), frames, kept, False, communicator, lambda _: None, tuple(steps))
    observer, total = FieldFrames(setup), Accumulator()
    for paths in response.simulated(inputs, communicator.check_signals, observer):
        total.merge(observer.accumulate(paths))
    return observer.frames(total), {"count": count, "times": setup.times(steps)}
