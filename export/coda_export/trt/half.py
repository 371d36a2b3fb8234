"""A graph in half precision. TensorRT takes its types from the graph, so this is where `--fp16` happens."""

import onnx
from onnx import TensorProto, helper

from coda_runtime.frames import NEXT

# Nearly all the work is in these. Norms, softmaxes and box arithmetic keep the range and precision of FP32.
HEAVY = {"Conv", "Gemm", "MatMul"}


def to_half(model: onnx.ModelProto) -> onnx.ModelProto:
    """Cast around each heavy operator; TensorRT folds the casts of weights, and fuses the others.

    Whatever leads to a recurrent state stays FP32, since its errors would build up from frame to frame.
    So does a product with one vector, which costs little: a FiLM gain's error is the same all over a map.
    """
    graph, nodes = model.graph, []
    recurrent = {output.name for output in graph.output if output.name.startswith(NEXT)}
    for node in reversed(graph.node):
        if recurrent.intersection(node.output):
            recurrent.update(node.input)

    vectors = {
        value.name
        for value in onnx.shape_inference.infer_shapes(model).graph.value_info
        if [axis.dim_value for axis in value.type.tensor_type.shape.dim][:-1] == [1]
    }
    for original in graph.node:
        node = onnx.NodeProto()
        node.CopyFrom(original)
        if node.op_type not in HEAVY or node.output[0] in recurrent or node.output[0] in vectors:
            nodes.append(node)
            continue
        (result,) = node.output
        node.output[0] = f"{result}_half"
        for index, name in enumerate(original.input):
            node.input[index] = f"{result}_half_input{index}"
            nodes.append(helper.make_node("Cast", [name], [node.input[index]], to=TensorProto.FLOAT16))
        nodes += [node, helper.make_node("Cast", node.output, [result], to=TensorProto.FLOAT)]

    half = onnx.ModelProto()
    half.CopyFrom(model)
    del half.graph.node[:]
    half.graph.node.extend(nodes)
    return half
