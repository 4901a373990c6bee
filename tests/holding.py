"""Background solves that wait until they are cancelled, however quick the machine is."""

import time

from rescore.solving._process import order_of
from rescore.solving._solve import Solve


def held_order(with_plan=True):
    """In place of `_background.order_of`. The solve waits at its first plan, or sooner."""

    class Held:
        def __init__(self, case):
            self.case = case

        def __reduce__(self):  # The worker calls this as it reads its order.
            return _hold, (self.case, with_plan)

    return lambda function, case, *options: order_of(function, Held(case), *options)


def _hold(case, with_plan):
    finish = Solve.finish

    def held(run, progress, interim, **options):
        def then_wait(tell):
            def told(news):
                tell(news)
                while not run.clock.expired and (plans or not with_plan):
                    time.sleep(0.02)

            return told

        def keep(plan):
            plans.append(interim(plan))

        plans, Solve.finish = [], finish
        return finish(run, then_wait(progress), keep, **options)

    Solve.finish = held
    return case
