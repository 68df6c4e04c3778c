"""Writes one terminal's link through time for a network emulator: CSV, a tc netem script or Mahimahi."""

from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

import numpy as np

from fairbeam.simulator.analysis.export import csv_text
from fairbeam.simulator.engine import replaying
from fairbeam.simulator.engine.interruptions import interruptible
from fairbeam.simulator.progress import Progress
from fairbeam.simulator.results import load
from fairbeam.simulator.results.files import replacing
from fairbeam.simulator.studies.speeds import LinkTrace, link_trace
from fairbeam.simulator.world.inputs import Inputs

_MOST_PERIODS = 1_000_000
_MOST_PACKETS = 30_000_000  # Mahimahi's lines: an hour of 100 Mbit/s
_PACKET_BITS = 8 * 1504  # what Mahimahi delivers for each line
_NETEM_STEP = timedelta(milliseconds=100)  # A shell cannot keep up with much shorter steps.
_LEAST_NETEM_BPS = 1000  # netem takes a rate of 0 as unlimited.
_LINES_AT_A_TIME = 2**16


def write_trace(
    folder: Path, name: str, at: str, duration: str, kind: str, out: Path, *, force: bool, progress: Progress
) -> LinkTrace:
    writers = {"csv": _csv, "netem": _netem, "mahimahi": _mahimahi}
    if kind not in writers:
        raise ValueError(f"--format takes csv, netem or mahimahi, not {kind!r}")
    if out.is_dir() or (out.exists() and not force):
        raise ValueError(
            f"{out} exists; choose another --out" + ", or add --force to replace it" * out.is_file()
        )
    stored = load(folder)
    span, terminal = replaying.replayed_span(stored, at, duration), replaying.terminal_named(stored, name)
    _require_at_most(len(span), _MOST_PERIODS, "periods")
    with interruptible():
        setup = replaying.prepare_again(stored, None, Inputs())
        if kind == "mahimahi":
            most_bits = replaying.greedy_bps(setup, terminal) * len(span) * stored.summary["period_s"]
            _require_at_most(most_bits / _PACKET_BITS, _MOST_PACKETS, "lines at the terminal's highest rate")
        trace = link_trace(setup, terminal, span, progress)
    out.parent.mkdir(parents=True, exist_ok=True)
    with replacing(out) as file:
        file.writelines(piece.encode() for piece in writers[kind](trace))
    return trace


def _require_at_most(count: float, limit: int, what: str) -> None:
    if count > limit:
        raise ValueError(
            f"the trace has {count:,.0f} {what}, past the limit of {limit:,}; shorten --duration"
        )


def _csv(trace: LinkTrace) -> Iterator[str]:
    yield csv_text(trace.periods).removeprefix("\ufeff")  # It is for programs, which a byte order mark trips.


def _netem(trace: LinkTrace) -> Iterator[str]:
    """netem drops packets before it shapes them, so a busy sender receives `rate` whatever the loss."""
    # ascii() escapes every line break, so the name cannot leave its comment.
    yield f"#!/bin/sh\n# The forward link of terminal {trace.name!a} from {trace.periods['time'][0]}.\n"
    yield 'set -e\nDEVICE=${1:?give the network interface}\ntc qdisc add dev "$DEVICE" root netem\n'
    yield "trap 'tc qdisc del dev \"$DEVICE\" root' EXIT\ntrap 'exit 130' INT TERM\n"
    # netem cannot pause, so the bits of each turn are spread over the wait for it.
    rows = trace.periods
    ends_turn = (rows["rate_bps"] > 0) | (rows["loss_fraction"] == 1)
    turn = ends_turn.shift(fill_value=False).cumsum().clip(upper=max(ends_turn.sum() - 1, 0))
    rows = rows.assign(rate_bps=rows["rate_bps"].groupby(turn).transform("mean"))
    steps = rows.groupby(rows.index // max(_NETEM_STEP // trace.period, 1))
    means = steps[["rate_bps", "loss_fraction", "delay_s"]].mean().assign(periods=steps.size())
    for rate_bps, loss, delay_s, periods in means.itertuples(index=False):
        # The limit holds the packets in flight as well as those in the gateway's buffer.
        packets = max(round(rate_bps * (delay_s + trace.buffer_s) / _PACKET_BITS), 10)
        yield (
            f'tc qdisc change dev "$DEVICE" root netem limit {packets} delay {1e3 * delay_s:.1f}ms '
            f"loss {100 * loss if rate_bps else 100:.2f}% rate {max(rate_bps, _LEAST_NETEM_BPS):.0f}bit\n"
            f"sleep {(periods * trace.period).total_seconds():.6f}\n"
        )


def _mahimahi(trace: LinkTrace) -> Iterator[str]:
    """The millisecond by which each whole packet has been sent, with each period's bits spread over it."""
    period_ms = trace.period / timedelta(milliseconds=1)
    sent = np.r_[0, trace.periods["rate_bps"].cumsum()] * trace.period.total_seconds() / _PACKET_BITS
    # Mahimahi starts again after its last line, so that line is at the very end, even in an outage.
    count = max(round(sent[-1]), 1)
    for first in range(1, count, _LINES_AT_A_TIME):
        packets = np.arange(first, min(first + _LINES_AT_A_TIME, count))
        period = np.searchsorted(sent, packets) - 1
        time_ms = (period + (packets - sent[period]) / (sent[period + 1] - sent[period])) * period_ms
        yield "".join(f"{ms}\n" for ms in np.ceil(time_ms).astype(int).tolist())
    yield f"{np.ceil(len(trace.periods) * period_ms):.0f}\n"
