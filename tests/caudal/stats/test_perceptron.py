import numpy as np
import pytest
from scipy.optimize import least_squares

from caudal.stats.perceptron import Perceptron, bipolar, train_network


def cases(output, noise=0.0):
    rng = np.random.default_rng(1)
    truth = Perceptron(hidden_weights=rng.normal(0, 2, (4, 2)), output_weights=rng.normal(0, 1, (3, 2)), output=output)
    inputs = rng.uniform(-1, 1, (200, 3))
    return truth, inputs, truth.predict(inputs) + rng.normal(0, noise, (200, 2))


def test_bipolar_is_the_published_sigmoid():
    values = np.linspace(-8, 8, 33)
    np.testing.assert_allclose(bipolar(values), 2 / (1 + np.exp(-values)) - 1, atol=1e-12)


@pytest.mark.parametrize("output", ["linear", "bipolar"])
def test_training_reaches_the_error_of_an_independent_optimiser(output):
    truth, inputs, targets = cases(output, noise=0.05)

    def errors(flat):
        network = Perceptron(
            hidden_weights=flat[:8].reshape(4, 2), output_weights=flat[8:].reshape(3, 2), output=output
        )
        return (network.predict(inputs) - targets).ravel()

    least = 2 * least_squares(errors, np.append(truth.hidden_weights, truth.output_weights)).cost
    trained = train_network(inputs, targets, hidden_nodes=2, output=output)
    assert ((trained.predict(inputs) - targets) ** 2).sum() < 1.05 * least


def test_heavy_decay_leaves_only_the_mean():
    _, inputs, targets = cases("linear")
    trained = train_network(inputs, targets + 3, hidden_nodes=2, weight_decay=1e4)
    np.testing.assert_allclose(trained.predict(inputs), np.tile(targets.mean(0) + 3, (200, 1)), atol=0.01)


def test_the_seed_decides_and_json_keeps_the_weights():
    _, inputs, targets = cases("linear")
    one, again, other = (train_network(inputs, targets, hidden_nodes=2, seed=s, epochs=30) for s in (1, 1, 2))
    assert one.model_dump_json() == again.model_dump_json() != other.model_dump_json()
    np.testing.assert_array_equal(
        Perceptron.model_validate_json(one.model_dump_json()).predict(inputs), one.predict(inputs)
    )


def test_missing_values_are_refused():
    with pytest.raises(ValueError, match="missing values"):
        train_network(np.array([[np.nan]]), np.array([[1.0]]), hidden_nodes=1)
