"""The dispatcher dies at each step of a repair in turn, and keeps only its journal."""

import os
from contextlib import closing
from itertools import count

import pytest

from sensor_repair.mission.dispatcher import journal
from sensor_repair.mission.dispatcher.executor import Phase
from sensor_repair.mission.dispatcher.settings import DispatcherSettings
from sensor_repair.mission.environment import Environment
from sensor_repair.planning.options import PlanOptions
from sensor_repair.simulation.field import FieldSettings
from support.loops import is_connected, listening_to
from support.missions import ladder


class Killed(BaseException):
    pass


class Fuse:
    """Blows once, just before or just after the `at`th side effect."""

    def __init__(self, at):
        self.at, self.steps = at, 0

    def around(self, effect):
        def guarded(*arguments):
            self._burn()
            result = effect(*arguments)
            self._burn()
            return result

        return guarded

    def _burn(self):
        self.steps += 1
        if self.steps == self.at:
            raise Killed


def repair_with(fuse, path, tells_ids, patch):
    """Repair a split with two relays, one a trip and on one approval. Return the loop."""
    patch.setattr(os, "fsync", lambda _: None)
    loop = listening_to(
        ladder(4),
        journal=path,
        motes=FieldSettings(tells_ids=tells_ids),
        dispatcher=DispatcherSettings("simulated"),
        environment=Environment(PlanOptions(capacity=1)),
    )
    loop.field.kill(["m4", "m5"])
    loop.run_until(lambda: loop.dispatcher.phase is Phase.AWAITING_APPROVAL, 60)
    assert loop.dispatcher.approve()[0]
    patch.setattr(journal, "_write_through", fuse.around(journal._write_through))
    loop.dropper.release = fuse.around(loop.dropper.release)
    loop.robot.go_to = fuse.around(loop.robot.go_to)
    loop.monitor.note_drop = fuse.around(loop.monitor.note_drop)
    loaded_at = 0
    for _ in range(6):
        try:
            assert loop.settle(), loop.dispatcher.status
            assert len(loop.field.radios.relays) <= loaded_at + 1
            if loop.dispatcher.phase is not Phase.AWAITING_RELOAD:
                break
            assert loop.robot.position == (0, 0)
            loaded_at = len(loop.field.radios.relays)
            loop.dispatcher.reloaded()
        except Killed:
            loop.restart_dispatcher()
    return loop


@pytest.mark.parametrize("tells_ids", [True, False])
def test_no_crash_loses_a_relay_or_doubles_one(tmp_path, monkeypatch, tells_ids):
    assumed = 0
    for at in count(1):
        fuse = Fuse(at)
        with monkeypatch.context() as patch:
            loop = repair_with(fuse, tmp_path / f"{at}.journal", tells_ids, patch)
        with closing(loop):
            dispatcher, relays = loop.dispatcher, loop.field.radios.relays
            assert (dispatcher.phase, loop.robot.position) == (Phase.IDLE, (0, 0)), at
            assert is_connected(loop), at
            assert len(relays) == 2, at
            assert {drop.radio for drop in dispatcher.state.log.drops if drop.heard} == relays, at
            assert loop.snapshot.network.relays == relays, at
            assumed += len(dispatcher.state.log.drops) - len(relays)
        if fuse.steps < at:
            break
    assert at > 30
    assert assumed == 4  # Before each release: once its record is stored, and as it is asked for.
