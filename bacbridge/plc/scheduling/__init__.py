"""Decides who uses a line next.

Every use of a line is a `Task`: a poll, a write, a job or a probe. A task waits until the scheduler gives it a *turn*,
and has the line to itself until it ends that turn. Nothing here sends anything, or knows what a request holds.

Three aims pull against each other, and each has its mechanism:

- A client's write must be prompt, yet a flood of writes or jobs must not starve the polls. So each kind of work goes
  ahead of the polls only while its *budget* of line time lasts (scheduler.py, budget.py).
- Polls must keep their periods, or all slow down alike if they do not fit (timetable.py).
- A request that draws no reply wastes a whole timeout. So a silent station is not polled (health.py), but probed now
  and then (backoff.py), and a silence is cut short when somebody else needs the line (preemption.py).

A command that goes through the bridge gets only what all those can spare (spare_time.py).

workload.py holds the tasks that all of those look at. Only arbiter.py and timer.py touch the event loop. The rest is
told the time, and so can be tested without a clock.

It may import `plc.failures`, and what `plc` may.
"""
