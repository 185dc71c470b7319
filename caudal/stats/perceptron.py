"""A feed-forward network with one hidden layer, trained on the squared error."""

from typing import Literal

import numpy as np

from caudal.core.frozen import Array, Frozen

Output = Literal["linear", "bipolar"]

# Training stops once no start has lowered its loss by this share in this many epochs.
LEAST_GAIN, PATIENCE_EPOCHS = 1e-4, 20


def bipolar(values: np.ndarray) -> np.ndarray:
    """The bipolar sigmoid ``2 / (1 + e^−v) − 1``, in a form that cannot overflow."""
    return np.tanh(values / 2)


class Perceptron(Frozen):
    """Each layer's weights have one row an input, then a row of biases, and one column a node."""

    hidden_weights: Array
    output_weights: Array
    output: Output = "linear"

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        """The outputs for inputs whose last axis runs over the input nodes."""
        hidden = bipolar(inputs @ self.hidden_weights[:-1] + self.hidden_weights[-1])
        sums = hidden @ self.output_weights[:-1] + self.output_weights[-1]
        return bipolar(sums) if self.output == "bipolar" else sums


def train_network(
    inputs: np.ndarray,
    targets: np.ndarray,
    *,
    hidden_nodes: int,
    restarts: int = 3,
    seed: int = 0,
    output: Output = "linear",
    weight_decay: float = 0.0,
    epochs: int = 1000,
) -> Perceptron:
    """The best of several random starts, on cases × inputs and cases × targets, both of about unit size.

    Minimises the sum of squared errors plus ``weight_decay`` times the sum of squared weights, biases apart, by
    resilient back-propagation (iRprop−), for at most ``epochs``. All the starts train at once.
    """
    if not (np.isfinite(inputs).all() and np.isfinite(targets).all()):
        raise ValueError("a network cannot learn from missing values; leave those cases out")
    cases = np.column_stack([inputs, np.ones(len(inputs))])
    shapes = (cases.shape[1], hidden_nodes), (hidden_nodes + 1, targets.shape[1])
    weights = np.random.default_rng(seed).normal(0, 0.5, (restarts, sum(rows * nodes for rows, nodes in shapes)))
    gradient, decay = np.empty_like(weights), np.full((1, weights.shape[1]), float(weight_decay))
    (first, second), (first_gradient, second_gradient) = _layers(weights, shapes), _layers(gradient, shapes)
    for layer in _layers(decay, shapes):
        layer[:, -1] = 0
    hidden = np.ones((restarts, len(cases), hidden_nodes + 1))
    steps, heading, earlier_loss = np.full_like(weights, 0.1), np.zeros_like(weights), np.full(restarts, np.inf)
    for epoch in range(epochs + 1):
        hidden[..., :-1] = active = bipolar(cases @ first)
        outputs = bipolar(hidden @ second) if output == "bipolar" else hidden @ second
        errors = outputs - targets
        if epoch % PATIENCE_EPOCHS == 0 or epoch == epochs:
            loss = (errors**2).sum((1, 2)) + (decay * weights**2).sum(1)
            if epoch == epochs or (loss >= earlier_loss * (1 - LEAST_GAIN)).all():
                break
            earlier_loss = np.minimum(loss, earlier_loss)
        if output == "bipolar":
            errors *= (1 - outputs**2) / 2
        second_gradient[:] = hidden.mT @ errors
        first_gradient[:] = cases.T @ (errors @ second[:, :-1].mT * ((1 - active**2) / 2))
        uphill = np.sign(gradient + decay * weights)
        agreement = uphill * heading
        steps = np.minimum(steps * np.where(agreement < 0, 0.5, 1 + 0.2 * agreement), 1.0)
        heading = uphill * (agreement >= 0)
        weights -= heading * steps
    best = loss.argmin()
    return Perceptron(hidden_weights=first[best], output_weights=second[best], output=output)


def _layers(flat: np.ndarray, shapes: tuple[tuple[int, int], tuple[int, int]]) -> tuple[np.ndarray, np.ndarray]:
    """Views of one row of weights a start, as the two layers."""
    split = shapes[0][0] * shapes[0][1]
    return flat[:, :split].reshape(-1, *shapes[0]), flat[:, split:].reshape(-1, *shapes[1])
