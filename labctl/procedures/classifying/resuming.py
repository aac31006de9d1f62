"""Going on after a stop. The learning depends only on its reads, so the log's reads bring it back."""

from collections import Counter
from collections.abc import Sequence

from labctl.bench.bias import Bias
from labctl.bench.results import Reading
from labctl.errors import InputError
from labctl.log.reader import Log
from labctl.procedures.classifying.learning import TABLES, Learning, Rows
from labctl.procedures.classifying.writing import Crossbar


def resumed(learning: Learning, bench: Crossbar, log: Log) -> Rows[str]:
    """The rows that the log lacks. No waveform that it has is played again."""
    rows, logged = learning.run(_Replay(bench, log)), Counter({table: log.rows[table] for table in TABLES})
    while True:
        try:
            row = next(rows)
        except StopIteration as end:
            return str(end.value)
        logged[row.table] -= 1
        if logged[row.table] < 0:
            yield row


class _Replay:
    """Answers from the log while that lasts, and then from the bench."""

    def __init__(self, bench: Crossbar, log: Log) -> None:
        self.inputs, self.outputs, self.cycle = bench.inputs, bench.outputs, 0
        self._bench, self._logged = bench, iter(log.records("measurements"))
        self._warned = {message["text"] for message in log.messages}

    def read(self, input: int, volts: float) -> Reading:
        return self._next("read", input, -1) or self._bench.read(input, volts)

    def read_all(self, volts: Sequence[float]) -> Reading:
        return self._next("read", -1, -1) or self._bench.read_all(volts)

    def apply(self, bias: Bias) -> object:
        return self._next(
            bias.kind, bias.input, -1 if bias.output is None else bias.output
        ) or self._bench.apply(bias)

    def warn(self, text: str) -> None:
        if text not in self._warned:
            self._bench.warn(text)

    def _next(self, *asked: object) -> Reading | None:
        self._bench.cycle = self.cycle
        if (row := next(self._logged, None)) is None:
            return None
        if (row["kind"], row["input"], row["output"]) != asked:
            raise InputError(
                f"step {row['step']} of the log is not what this labctl would have applied, so the run "
                "cannot go on; run the log again"
            )
        currents = tuple(row[f"current_{n}_a"] for n in range(self.outputs))
        return Reading(row["peak_v"], currents, row["energy_j"], row["compliance"])
