from coda_export.bundling import TOLERANCE, largest_differences
from coda_runtime.sheet.finder.network import shipped_layout_graph
from coda_training import SHIPPED_LAYOUT
from coda_training.checkpoint import load_checkpoint


def test_the_shipped_graph_is_that_of_the_shipped_weights():
    differences = largest_differences(load_checkpoint(SHIPPED_LAYOUT), shipped_layout_graph())
    assert differences["page.onnx"] < TOLERANCE
