"""The hybrid generator: a network gives the month's expected scores from two months of every site, plus noise."""

from typing import Self

import numpy as np

from caudal.core.frozen import Array
from caudal.stats.covariance import cholesky_factor
from caudal.stats.perceptron import Perceptron, train_network
from caudal.synthetic.ar2 import AR2
from caudal.synthetic.system_record import SystemRecord
from caudal.synthetic.two_lag import TwoLagGenerator

HIDDEN_NODES = (1, 2, 3, 4, 6, 8, 12)
# A larger layer is kept if it lowers the expected error on new months by this share.
LEAST_GAIN = 0.01
RESTARTS = 3
EPOCHS = 400


class NeuralGenerator(TwoLagGenerator):
    """The network works on scores scaled to [0, 1]: ``(Y − least) / span``."""

    name = "neural"

    network: Perceptron
    least: Array
    span: Array

    @classmethod
    def fit(cls, system: SystemRecord) -> Self:
        # A network needs whole cases, so the gaps of a site take one draw of ar2, given all that was observed.
        linear = AR2.fit(system)
        observed = linear.transform.scores(system.flows_hm3, system.start)
        scores = linear.run([np.random.default_rng(0)], len(observed), list(observed))[:, 0]
        least, span = scores.min(0), np.ptp(scores, axis=0)
        scaled = (scores - least) / span
        cases = np.isfinite(system.flows_hm3[2:]).any(1)
        inputs, targets = np.hstack([scaled[1:-1], scaled[:-2]])[cases], scaled[2:][cases]

        network = grow_network(inputs, targets)
        residuals = (targets - network.predict(inputs)) * span
        loading, sites = cholesky_factor(residuals.T @ residuals / len(residuals)), system.sites
        return cls(sites=sites, transform=linear.transform, loading=loading, network=network, least=least, span=span)

    def expected(self, last: np.ndarray, before_last: np.ndarray) -> np.ndarray:
        inputs = np.hstack([(last - self.least) / self.span, (before_last - self.least) / self.span])
        # Outside the range that it learnt from, the network can hold a series in a drought that never ends.
        return self.least + self.span * self.network.predict(np.clip(inputs, 0, 1))


def grow_network(inputs: np.ndarray, targets: np.ndarray) -> Perceptron:
    """Add hidden nodes until they stop helping, as judged by generalised cross-validation."""
    # Centred inputs of unit size train in far fewer epochs. The first layer takes the change back.
    centre, spread = inputs.mean(0), inputs.std(0)

    def train(nodes: int) -> tuple[Perceptron, float]:
        standard = (inputs - centre) / spread
        found = train_network(standard, targets, hidden_nodes=nodes, restarts=RESTARTS, output="bipolar", epochs=EPOCHS)
        weights = found.hidden_weights[:-1] / spread[:, None]
        hidden = np.vstack([weights, found.hidden_weights[-1] - centre @ weights])
        network = Perceptron(hidden_weights=hidden, output_weights=found.output_weights, output="bipolar")
        freedom = max(1 - (hidden.size + found.output_weights.size) / targets.size, 1e-3)
        return network, float(((network.predict(inputs) - targets) ** 2).mean()) / freedom**2

    best, least_error = train(HIDDEN_NODES[0])
    for nodes in HIDDEN_NODES[1:]:
        network, error = train(nodes)
        if error > least_error * (1 - LEAST_GAIN):
            break
        best, least_error = network, error
    return best
