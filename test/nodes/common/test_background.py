import os
import subprocess
import sys

from support.processes import environment

PROGRAM = """
import os, resource, signal, time
from ddor_ros.nodes.common.background import Background

def pauses():
    before, end = resource.getrusage(resource.RUSAGE_THREAD).ru_nvcsw, time.thread_time() + 0.2
    while time.thread_time() < end:
        pass
    return resource.getrusage(resource.RUSAGE_THREAD).ru_nvcsw - before

usual, background = os.nice(0), Background()
with background.working():
    inside = pauses()
print(os.nice(0) - usual, inside, signal.getitimer(signal.ITIMER_REAL)[0], os.sched_getscheduler(0))
"""


def test_work_in_the_background_pauses_often_and_leaves_no_timer():
    output = subprocess.check_output([sys.executable, "-c", PROGRAM], env=environment(), timeout=60)
    lowered, pauses, timer, policy = map(float, output.split())
    assert lowered > 0 and pauses > 20 and timer == 0 and policy == os.SCHED_BATCH
