"""Thresholds in order: those whose enclosures meet form one cluster, with gaps between the clusters."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from topokura_exact.continuation.closed_form import ClosedForm
from topokura_exact.continuation.spans import Doubt, Span, enclosure, log2
from topokura_exact.continuation.thresholds import Threshold
from topokura_exact.exact.algebraic import proved_zero, sign
from topokura_exact.exact.values import Exact, to_sympy


@dataclass
class Cluster:
    span: Span
    thresholds: list[Threshold]

    @cached_property
    def blocks(self) -> set[int]:
        return {threshold.block for threshold in self.thresholds}

    @cached_property
    def form(self) -> ClosedForm | None:
        """The closed form that all the thresholds are proved to have."""
        forms = [threshold.form for threshold in self.thresholds if threshold.form]
        if len(forms) < len(self.thresholds):
            return None
        best = min(forms, key=lambda form: (form.polynomial is None, len(str(form.value))))
        return (
            best if all(proved_zero(value - best.value) for value in {form.value for form in forms}) else None
        )

    @property
    def is_one_point(self) -> bool:
        """Whether the thresholds are proved equal: by their closed forms, or as one root of one system."""
        first = self.thresholds[0]
        return first.kind != "unresolved" and (
            self.form is not None or all(threshold.at is first.at for threshold in self.thresholds)
        )

    def side_of(self, end: Exact) -> int | None:
        """Whether the cluster lies before (−1), at (0) or after (1) a number; None if that is not proved."""
        if self.form is not None:
            return sign(self.form.value - to_sympy(end))
        low, high = enclosure(end)
        return 1 if high < self.span[0] else -1 if self.span[1] < low else None


def clustered(thresholds: Iterable[Threshold]) -> list[Cluster]:
    clusters: list[Cluster] = []
    for threshold in sorted(thresholds, key=lambda threshold: threshold.at):
        if clusters and threshold.at[0] <= (last := clusters[-1]).span[1]:
            last.span = last.span[0], max(last.span[1], threshold.at[1])
            last.thresholds.append(threshold)
        else:
            clusters.append(Cluster(threshold.at, [threshold]))
    return clusters


def merged(doubts: Sequence[Doubt]) -> list[Doubt]:
    """Few spans with short decimal ends that cover the given ones."""
    spans = _joined(_joined(doubts, reach=0), reach=2)
    return _joined([Doubt(_rounded(span), reason) for span, reason in spans], reach=0)


def _joined(doubts: Sequence[Doubt], reach: int) -> list[Doubt]:
    """Join the spans whose distance is at most `reach` times the longer one's length."""
    joined: list[Doubt] = []
    for (start, end), reason in sorted(doubts):
        if joined and start - (last := joined[-1].span)[1] <= reach * max(end - start, last[1] - last[0]):
            joined[-1] = Doubt((last[0], max(last[1], end)), joined[-1].reason)
        else:
            joined.append(Doubt((start, end), reason))
    return joined


def _decimal_unit(length: Fraction) -> Fraction:
    """A power of ten between a hundredth and a half of the length."""
    return Fraction(10) ** math.floor((log2(length) - 2) * math.log10(2))


def _rounded(span: Span) -> Span:
    unit = _decimal_unit(span[1] - span[0])
    return math.floor(span[0] / unit) * unit, math.ceil(span[1] / unit) * unit


def edges(doubt: Doubt, block: int) -> list[Threshold]:
    """The two ends of an undecided span, which bound an interval of their own."""
    return [
        Threshold("undecided", (end, end), block, None, ClosedForm(to_sympy(end), None)) for end in doubt.span
    ]


def sample(start: Fraction, end: Fraction) -> Fraction | None:
    """A short decimal strictly between two numbers, near their middle."""
    if start >= end:
        return None
    unit = _decimal_unit(end - start)
    return round((start + end) / 2 / unit) * unit
