"""Training steps compiled to native code, for the CPU.

The networks are so small that PyTorch spends most of a step dispatching. So one step of one repeat
is recorded as PyTorch runs it, backward pass included (`tracing`), and each recorded operation is
written as a loop of fixed size (`operations`, `loops`). The result runs a whole block of steps for
one repeat after another, all inside the processor's cache (`source`, `program`). No loss or
gradient is written twice, and whatever cannot be compiled is trained by PyTorch as usual.
"""
