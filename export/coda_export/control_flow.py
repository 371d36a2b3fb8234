"""The loop and the branch of a step graph that takes many frames. PyTorch's exporter writes neither."""

from typing import Any

import onnx
from onnx import TensorProto, helper
from onnx.compose import add_prefix_graph

from coda_runtime.frames import FRAMES


def by_frame_count(one: onnx.ModelProto, many: onnx.ModelProto, counted: str) -> onnx.ModelProto:
    """One graph of two that compute the same: the leaner serves if axis 1 of the input `counted` is 1.

    A runtime that is told so in advance drops the other, and with it all control flow.
    """
    _spell_out_recurrences(many.graph)
    outer, branches = many.graph, dict[str, Any]()
    for name, model in (("then_branch", one), ("else_branch", many)):
        branch = branches[name] = add_prefix_graph(model.graph, f"{name[0]}/", rename_inputs=False)
        del branch.input[:], branch.value_info[:]  # it sees the outer graph's inputs
        for output in branch.output:
            output.type.tensor_type.ClearField("shape")
    nodes = [
        # Of the first stream, since ONNX Runtime folds a shape only if it knows every axis.
        helper.make_node("Constant", [], ["zero"], value_int=0),
        helper.make_node("Gather", [counted, "zero"], ["first_stream"]),
        helper.make_node("Shape", ["first_stream"], ["frame_count"], end=1),
        helper.make_node("Constant", [], ["one"], value_ints=[1]),
        helper.make_node("Equal", ["frame_count", "one"], ["is_one_frame"]),
        helper.make_node("If", ["is_one_frame"], [output.name for output in outer.output], **branches),
    ]
    graph = helper.make_graph(nodes, outer.name, outer.input, outer.output)
    return helper.make_model(graph, ir_version=one.ir_version, opset_imports=one.opset_import)


def for_one_frame(model: onnx.ModelProto) -> onnx.ModelProto:
    """The lean branch of such a graph, alone. Any other graph stays as it is."""
    if (choice := model.graph.node[-1]).op_type != "If":
        return model
    lean, outer = helper.get_node_attr_value(choice, "then_branch"), model.graph
    results = zip(lean.output, outer.output, strict=True)
    nodes = [
        *lean.node,
        *(helper.make_node("Identity", [own.name], [output.name]) for own, output in results),
    ]
    graph = helper.make_graph(nodes, outer.name, outer.input, outer.output, lean.initializer)
    for axis in (axis for each in (*graph.input, *graph.output) for axis in each.type.tensor_type.shape.dim):
        if axis.dim_param == FRAMES:
            axis.dim_value = 1
    return helper.make_model(graph, ir_version=model.ir_version, opset_imports=model.opset_import)


def _spell_out_recurrences(graph: onnx.GraphProto) -> None:
    """Each that `exported_scan` left becomes a Scan along the frames: state = decay * state + added."""
    for node in (node for node in graph.node if node.op_type == "Recurrence"):
        state, decay, added, kept, after, noted = (
            f"{node.name}_{name}" for name in ("state", "decay", "added", "kept", "after", "noted")
        )
        steps = [
            helper.make_node("Mul", [decay, state], [kept]),
            helper.make_node("Add", [kept, added], [after]),
            helper.make_node("Identity", [after], [noted]),
        ]
        inputs, outputs = (
            [helper.make_tensor_value_info(name, TensorProto.FLOAT, None) for name in names]
            for names in ((state, decay, added), (after, noted))
        )
        axes: dict[str, Any] = {"num_scan_inputs": 2, "scan_input_axes": [1, 1], "scan_output_axes": [1]}
        body = helper.make_graph(steps, f"{node.name}_body", inputs, outputs)
        node.CopyFrom(helper.make_node("Scan", node.input, node.output, node.name, body=body, **axes))
