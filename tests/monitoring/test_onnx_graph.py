"""A graph in a monitor's file reads no other file, and runs only standard operators."""

import sys
from dataclasses import dataclass, replace

import numpy as np
import onnx
import pytest
from helpers.shortcuts import correlated, fitted
from onnx import TensorProto, helper

import tdn
from tdn.errors import TdnError
from tdn.monitoring.normal.gaussian import Gaussian
from tdn.monitoring.normal.networks.correctors import Deviation
from tdn.monitoring.normal.networks.exported import ExportedNetwork
from tdn.monitoring.storage.parts import Part

pytestmark = pytest.mark.filterwarnings("ignore::tdn.errors.TdnWarning")
ROWS = correlated(300)


def negation():
    given, made = (helper.make_tensor_value_info(x, 1, ["batch", 6]) for x in ("rows", "out"))
    graph = helper.make_graph([helper.make_node("Neg", ["rows"], ["out"])], "g", [given], [made])
    return helper.make_model(graph, ir_version=9, opset_imports=[helper.make_opsetid("", 17)])


def saved(graph):
    network = ExportedNetwork(
        np.frombuffer(negation().SerializeToString(), np.uint8), Gaussian.fit(ROWS), None
    )
    network.graph = np.frombuffer(graph, np.uint8)
    replace(fitted(ROWS), model=network).save("m.tdn")
    return "m.tdn"


def external():
    tensor = TensorProto(name="w", data_type=1, dims=[1], data_location=TensorProto.EXTERNAL)
    tensor.external_data.add(key="location", value="weights.bin")
    return tensor


def test_a_sound_graph_runs():
    model = tdn.load(saved(negation().SerializeToString())).model
    np.testing.assert_allclose(model(ROWS).residuals, 2 * ROWS, rtol=1e-6)


@pytest.mark.parametrize("place", ["graph", "subgraph", "function"])
@pytest.mark.parametrize(
    ("node", "words"),
    [
        (helper.make_node("Constant", [], ["c"], value=external()), "another file"),
        (helper.make_node("Neg", ["rows"], ["c"], domain="com.example"), "no standard"),
        (helper.make_node("Unheard", ["rows"], ["c"]), "no standard"),
    ],
)
def test_a_foreign_node_is_refused_wherever_it_is(place, node, words):
    model = negation()
    if place == "subgraph":
        node = helper.make_node("If", ["b"], [], then_branch=helper.make_graph([node], "s", [], []))
    (model.functions.add() if place == "function" else model.graph).node.append(node)
    with pytest.raises(TdnError, match=words):
        tdn.load(saved(model.SerializeToString()))


def test_external_weights_are_refused():
    dense, sparse = negation(), negation()
    dense.graph.initializer.append(external())
    sparse.graph.sparse_initializer.append(onnx.SparseTensorProto(values=external()))
    for model in (dense, sparse):
        with pytest.raises(TdnError, match="another file"):
            tdn.load(saved(model.SerializeToString()))


def test_bytes_that_are_no_graph_are_damage():
    with pytest.raises(TdnError, match="damaged"):
        tdn.load(saved(b"no graph"))


def test_a_missing_extra_is_named(monkeypatch):
    path = saved(negation().SerializeToString())
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    with pytest.raises(TdnError, match=r"^This model .* needs the extra onnx"):
        tdn.load(path)


def test_a_missing_class_is_named():
    @dataclass(eq=False)
    class Mine(Deviation, kind="mine"):
        pass

    replace(fitted(ROWS), model=Mine()).save("m.tdn")
    del Part.kinds["mine"]
    with pytest.raises(TdnError, match=r"^m.tdn holds a part of unknown kind 'mine'. Import"):
        tdn.load("m.tdn")
