"""Time our compiled step beside torch.compile and torch.func.vmap, on one thread.

The work is ten repeats of both phases of TDN-D2-V4: loss, gradient and RMSProp, with no Lightning
and no drawing of batches. Times are CPU times, the C compiler's included, and every cache is cold.
"""

import argparse
import copy
import os
import tempfile
import time

import torch
from torch.func import functional_call, grad, vmap

from tdn.experiment.config import build, compose_config
from tdn.experiment.cpu import tune_allocator, tuned_cpu
from tdn.networks.native.program import Program
from tdn.networks.optimizers import FusedRMSprop

REPEATS, ROWS, BLOCK = 10, 16, 64
PAPER_STEPS = 15 * 15000 // ROWS  # In each phase.
LR, ALPHA, EPS = 1e-3, 0.9, 1e-10
ROUNDS = 7


def cpu_seconds():
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def trained_weights(module):
    return {name: weight for name, weight in module.named_parameters() if weight.requires_grad}


def ours(module, block):
    optimizer = FusedRMSprop(trained_weights(module).values(), LR, ALPHA, EPS)
    program = Program(module, optimizer, [x[0] for x in block])
    return lambda: program.run(block)["loss"]


def over_block(step, block):
    return lambda: torch.stack([step(*batch) for batch in zip(*block, strict=True)]).mean(0)


def eager(module, block):
    optimizer = FusedRMSprop(trained_weights(module).values(), LR, ALPHA, EPS)

    def step(*batch):
        optimizer.zero_grad()
        loss = module(*batch)["loss"]
        loss.sum().backward()
        optimizer.step()
        return loss.detach()

    return over_block(step, block)


def vmapped(module, block):
    """The gradient of one repeat, mapped over the repeats."""
    trained = trained_weights(module)
    frozen = {name: weight for name, weight in module.named_parameters() if name not in trained}
    optimizer = FusedRMSprop(trained.values(), LR, ALPHA, EPS)

    def lone_loss(trained, frozen, *batch):
        weights = {name: weight[None] for name, weight in (trained | frozen).items()}
        loss = functional_call(module, weights, tuple(x[None] for x in batch))["loss"][0]
        return loss, loss

    gradients_of = vmap(grad(lone_loss, has_aux=True))

    @torch.no_grad()
    def step(*batch):
        gradients, loss = gradients_of(trained, frozen, *batch)
        for name, weight in trained.items():
            weight.grad = gradients[name]
        optimizer.step()
        return loss

    return over_block(step, block)


def torch_compiled(module, block):
    """The loss, the gradient and the update as one graph, which is its best case."""
    trained = {name: weight.detach() for name, weight in trained_weights(module).items()}
    averages = {name: torch.zeros_like(weight) for name, weight in trained.items()}

    def total_loss(trained, *batch):
        loss = functional_call(module, trained, batch)["loss"]
        return loss.sum(), loss

    @torch.no_grad()
    def step(*batch):
        gradients, loss = grad(total_loss, has_aux=True)(trained, *batch)
        for name, gradient in gradients.items():
            averages[name].mul_(ALPHA).add_((1 - ALPHA) * gradient * gradient)
            trained[name].sub_(LR * gradient / (averages[name].sqrt() + EPS))
        return loss

    options = {"compile_threads": 1, "cpp_wrapper": True}
    return over_block(torch.compile(step, fullgraph=True, dynamic=False, options=options), block)


WAYS = {"ours": ours, "torch.compile": torch_compiled, "vmap": vmapped, "eager": eager}


def timed(run):
    start = cpu_seconds()
    run()
    return cpu_seconds() - start


def measure(phase, variables):
    """By way: the seconds to compile, and the seconds for a step."""
    shapes = [(ROWS, variables), (ROWS, variables), phase.noise_shape(ROWS)]
    block = [torch.randn(BLOCK, REPEATS, *shape) for shape in shapes]
    runs, first, losses = {}, {}, {}
    for name, prepare in WAYS.items():
        start = cpu_seconds()
        runs[name] = prepare(copy.deepcopy(phase), block)
        losses[name] = runs[name]()
        first[name] = cpu_seconds() - start
    for loss in losses.values():
        torch.testing.assert_close(loss, losses["eager"], rtol=1e-2, atol=0)
    rounds = [{name: timed(run) for name, run in runs.items()} for _ in range(ROUNDS)]
    best = {name: min(times[name] for times in rounds) for name in WAYS}
    return {name: (max(first[name] - best[name], 0), best[name] / BLOCK) for name in WAYS}


def report(phases):
    compiling = {name: sum(phase[name][0] for phase in phases) for name in WAYS}
    stepping = {name: PAPER_STEPS * sum(phase[name][1] for phase in phases) for name in WAYS}
    print("| way | compiling, s | steps, s | steps, times ours | both, times ours |")
    print("| --- " * 5 + "|")
    for name in WAYS:
        steps = stepping[name] / stepping["ours"]
        both = (compiling[name] + stepping[name]) / (compiling["ours"] + stepping["ours"])
        print(
            f"| {name} | {compiling[name]:.1f} | {stepping[name]:.0f} | {steps:.1f} | {both:.1f} |"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--variables", type=int, default=5)
    variables = parser.parse_args().variables
    tune_allocator()
    torch.manual_seed(0)
    config = compose_config(["model=tdn_d2", "vae=v4"])
    model = build(config["model"], variables=variables, seeds=range(REPEATS))
    results = []
    with tempfile.TemporaryDirectory() as cache, tuned_cpu(1):
        os.environ["TORCHINDUCTOR_CACHE_DIR"] = cache
        for phase in model.phases():
            phase.setup("fit")
            results.append(measure(phase, variables))
    report(results)


if __name__ == "__main__":
    main()
