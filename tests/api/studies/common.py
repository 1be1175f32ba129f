"""The small study that these tests share."""

from concurrent.futures import Executor, Future

import numpy as np

from fastris import Scenario

SMALL = Scenario(ris_shape=(3, 4))


STUDY = {
    "over": {"ris_position": [40, 460], "ris_shape": [(2, 2), (3, 4)]},
    "realizations": 7,
    "seed": 3,
}


class Inline(Executor):
    """Works inside `submit`, and is interrupted once its allowance of tasks is spent."""

    def __init__(self, allowance=np.inf):
        self.allowance, self.solved, self.rows = allowance, 0, 0

    def submit(self, function, *args):
        self.allowance -= 1
        if self.allowance < 0:
            raise KeyboardInterrupt
        future = Future()
        try:
            future.set_result(results := function(*args))
        except Exception as error:
            future.set_exception(error)
        else:
            self.solved += results.shape[1]
            self.rows += results[..., 0].size
        return future
