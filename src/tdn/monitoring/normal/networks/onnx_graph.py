"""Running an ONNX graph that may come from a stranger's file: arithmetic, and nothing else."""

from collections.abc import Iterator
from typing import Any

from tdn.errors import TdnError
from tdn.installs import require_onnx

STANDARD_DOMAINS = ("", "ai.onnx")


def open_session(graph: bytes) -> Any:
    """An ONNX Runtime session on one thread. A graph that cannot be read raises ValueError."""
    require_onnx()
    import onnx
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4  # Its errors are raised, so they need not be printed too.
    options.add_session_config_entry("session.load_model_format", "ONNX")
    try:
        model = onnx.ModelProto.FromString(graph)
        model.DiscardUnknownFields()  # The runtime is given only what has been checked.
        _require_self_contained(model)
        return onnxruntime.InferenceSession(
            model.SerializeToString(), options, providers=["CPUExecutionProvider"]
        )
    except TdnError:
        raise
    except Exception as error:  # The errors of protobuf and of the runtime share no other class.
        raise ValueError(f"ONNX Runtime cannot open its graph: {error}") from error


def _require_self_contained(model: Any) -> None:
    import onnx

    for part in _messages(model):
        if isinstance(part, onnx.TensorProto) and (part.external_data or part.data_location):
            raise TdnError(
                "The monitor's network is refused: it keeps weights in another file, and a "
                "monitor reads none. Fit it again with tdn."
            )
        if isinstance(part, onnx.NodeProto) and not (
            part.domain in STANDARD_DOMAINS and onnx.defs.has(part.op_type)
        ):
            raise TdnError(
                f"The monitor's network is refused: {part.op_type!r} of domain {part.domain!r} is "
                "no standard ONNX operator. Fit it again with standard layers."
            )


def _messages(message: Any) -> Iterator[Any]:
    """A protobuf message and all inside it, which covers subgraphs, attributes and functions."""
    yield message
    for field, value in message.ListFields():
        if field.message_type is not None:
            for inner in [value] if hasattr(value, "ListFields") else value:
                yield from _messages(inner)
