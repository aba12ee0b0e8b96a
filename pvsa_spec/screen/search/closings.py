"""The search for the worst moment at which the second end of a line can close."""

import numpy as np

from pvsa_spec.network.alternatives import Choice
from pvsa_spec.screen.search.sections import EventSearch, Section, Steps
from pvsa_spec.screen.search.timings import FIRST_LAGS_S, LAGS_S, LONG_LAGS_S, RESOLUTION_S

_SAME_PU = 1e-6


class ClosingSearch(EventSearch):
    """The first end sets the machines swinging, and the second adds a swing of its own."""

    def run(self) -> Steps:
        if self._has_failed():
            return
        first = [self._closed(lag_s) for lag_s in self._possible((*FIRST_LAGS_S, LONG_LAGS_S[-1]))]
        yield self._add(first)
        samples = np.array(self._possible(LAGS_S))
        if len(samples) > 1 and (self._best() > self.near_pu).any():
            yield from self._refine([Section(self._closed, samples, RESOLUTION_S)])
        if not self._has_failed():
            self._keep_the_worst()

    def _closed(self, lag_s: float) -> Choice:
        return self.start._replace(closes_s=lag_s)

    def _possible(self, lags_s: tuple[float, ...]) -> list[float]:
        last_s = max(change.at_s for change in self.ways[self.start].sequence)
        most_s = np.inf if self._is_settled else self.point.study.assessment.window_s - last_s
        return [lag_s for lag_s in lags_s if lag_s < most_s]

    def _keep_the_worst(self) -> None:
        """The lags all share their first part, and each that is kept has to be rerun in ANDES."""
        choices = list(self.ways)
        heights = np.array([self._height(choice) for choice in choices])
        # The line with one end closed comes first, so it wins a tie.
        worst = (heights >= heights.max(axis=0) - _SAME_PU).argmax(axis=0).tolist()
        self.ways = {choices[k]: self.ways[choices[k]] for k in sorted({0, *worst})}
