"""The queue is driven by hand, with stated timings in place of a clock."""

import pytest

from qmcstudy.execution.task_queue import TaskQueue
from qmcstudy.study.blocks import backlogs
from qmcstudy.worker.task import Outcome
from tests.support import asian


def queue_of(study):
    return TaskQueue(study.definitions, backlogs(study), {})


def finish(queue, task, seconds_per_point):
    speeds = [(b.number, b.span.points, b.span.points * seconds_per_point) for b in task.blocks]
    queue.accept(task, Outcome(speeds=speeds))
    return sum(block.span.points for block in task.blocks)


def test_tasks_follow_the_measured_speed_and_shrink_towards_the_end():
    queue, seconds_per_point, points = queue_of(asian(n=2**24)), 1e-6, []
    while tasks := queue.next_tasks(1, slots=4):
        points.append(finish(queue, tasks[0], seconds_per_point))
        assert queue.seconds_left == pytest.approx((2**26 - sum(points)) * seconds_per_point)
    assert sum(points) == 2**26
    usual = points[len(points) // 2]
    assert 0.2 <= usual * seconds_per_point <= 0.4
    assert points[-1] <= usual / 4


def test_points_that_are_handed_back_are_handed_out_again():
    queue = queue_of(asian(n=2**24))
    (first,) = queue.next_tasks(1, slots=1)
    queue.accept(first, Outcome(left=list(first.blocks)))
    (again,) = queue.next_tasks(1, slots=1)
    assert again.blocks == first.blocks


def test_a_cell_fails_only_after_its_workers_have_twice_died_with_it_alone():
    queue = queue_of(asian(strike=[90, 100]))
    (shared,) = queue.next_tasks(9, slots=1)
    assert queue.after_deaths(shared) is None
    guilty, innocent = queue.next_tasks(9, slots=1)
    finish(queue, innocent, 1e-6)
    assert queue.after_deaths(guilty) is None
    (retry,) = queue.next_tasks(9, slots=1)
    failed = queue.accept(retry, queue.after_deaths(retry))
    assert tuple(failed) == guilty.blocks[0].work.cells
    assert not queue.next_tasks(9, slots=1)
