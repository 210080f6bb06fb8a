"""A learning regulator in Python, and the exported C that is sent the same updates."""

import numpy as np
import pytest

from ddor_ros import DdorError, Regulator
from ddor_ros.control.models.gain import Retune
from ddor_ros.control.runtime.step import feed_forward, step
from ddor_ros.nodes.common.gain_messages import Samples, update_of

#: Updates come this many samples late, until samples begin to be lost. The stand-ins that the
#: identifier gets for those are scattered at random, so they are not compared.
LATE = 5


def check_twins(program, design, run, references, lost_from, start=None, preview=1):
    """Compare commands and batches in `run(control)`, and return the Python one and its updates."""
    python, batches, updates, sent = Regulator(design), {}, {}, []
    python.reset(start)
    loops, joints = python._loops, len(python.joints)
    references, batch = np.reshape(references, (-1, joints)), loops[0].program.design.batch
    draws = np.random.default_rng(4).random(len(references))
    draws[:lost_from] = 1

    def in_python(k, y, angle=0.0):
        for joint, (loop, value) in enumerate(zip(loops, np.ravel(y), strict=True)):
            loop.angle = np.nan if draws[k] < 0.02 else angle
            feed_forward(
                loop, np.nan if draws[k] < 0.04 else value, references[k : k + preview, joint]
            )
        step(loops, python._mixers, draws[k] < 0.02, python._arms)
        for joint, own in enumerate(python.joints if k % batch == batch - 1 else ()):
            batches.setdefault(k, []).append(own.loop.take_batch())
            if update := own.identifier.update(batches[k][-1]):
                updates.setdefault(k + LATE * (k + LATE < lost_from), []).append([joint, update])
        for entry in updates.get(k, ()):
            try:
                loops[entry[0]].install(entry[1])
            except DdorError:
                entry.append("refused")
        sent.append([loop.sent for loop in loops])
        return np.squeeze(sent[-1])

    def in_c(k, y, angle=0.0):
        rows, is_held = references[k : k + preview], draws[k] < 0.02
        seen = (
            np.ravel(y) + (np.nan if draws[k] < 0.04 else 0),
            [np.nan if is_held else angle] * joints,
        )
        command = program.numbers("run", len(rows), int(is_held), *seen, rows)
        assert command == pytest.approx(sent[k], abs=1e-6), k
        if k in batches:
            program.say("send")
            samples, packed = program.samples(), Samples(0, 0, [0] * joints, batches[k]).pack()
            pairs = zip(samples.batches, Samples.unpack(packed).batches, strict=True)
            for joint, (ours, theirs) in enumerate(pairs):
                versions[joint] = samples.versions[joint]
                for name, value in vars(theirs).items():
                    if name != "residuals" or k < lost_from:
                        assert getattr(ours, name) == pytest.approx(value, rel=1e-6, abs=1e-6), (
                            k,
                            name,
                        )
        for joint, update, *refused in updates.get(k, ()):
            refusal = program.offer(update_of(joint, versions[joint], update))
            refusal = refusal or program.say("serve") or program.say("await")
            assert bool(refusal) == bool(refused) or "no longer in force" in refusal, refusal
        return command.squeeze()

    versions = {}
    run(in_python)
    program.say("start", np.zeros(joints) if start is None else start)
    run(in_c)
    return python, [
        update for each in updates.values() for _, update, *refused in each if not refused
    ]


def kinds_of(updates):
    """Name what these updates have exercised."""
    retunes = [own for own in updates if isinstance(own, Retune)]
    found = {
        "standby": any(own.standby for own in retunes),
        "scale": any(own.scale != 1 for own in retunes),
        "state": any(own.state is not None and own.fade for own in retunes),
        "tone": any(len(own.gain.internal.theta) for own in retunes),
    }
    return {type(own).__name__ for own in updates} | {name for name in found if found[name]}
