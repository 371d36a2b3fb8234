import pytest

from coda_export.bundling import TOLERANCE, largest_differences
from coda_runtime.backends.graphs import shipped_graphs
from coda_runtime.sheet.finder.network import NETWORKS
from coda_training import SHIPPED_CHECKPOINT
from coda_training.checkpoint import load_checkpoint


@pytest.mark.parametrize("network", NETWORKS)
def test_the_shipped_graph_is_that_of_the_shipped_weights(network):
    differences = largest_differences(
        load_checkpoint(SHIPPED_CHECKPOINT.with_stem(network)), shipped_graphs(network)
    )
    assert differences["page.onnx"] < TOLERANCE
