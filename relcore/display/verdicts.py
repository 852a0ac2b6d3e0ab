"""How verdicts look: a quiet line, a table beside its printed self, and the ledger page."""

import html
import re
from collections.abc import Mapping, Sequence

import pandas as pd

from relcore.display.text import html_table, literal, myst_table, publish, say

RECORDS = "application/vnd.relcore.ledger+json"
MARKS = {"reproduced": "✓", "corrected": "✗", "reconstructed": "↺", "unverifiable": "?"}
Record = Mapping[str, str]


def anchor(item: str) -> str:
    """The id under which an item's check stands on its page."""
    for sign, word in (("+", " plus"), ("−", " minus"), ("*", " star"), ("λ", " lambda ")):
        item = item.replace(sign, word)
    return "check-" + "-".join(re.findall(r"[a-z0-9]+", item.lower()))


def _badge(verdict: str) -> str:
    return f'<span class="rc-verdict rc-{verdict}">{MARKS[verdict]}&nbsp;{verdict}</span>'


def _publish(shown: str, printed: str, records: Sequence[Record]) -> None:
    # nbval compares the plain text, so a change in any field of a record is caught.
    plain = "\n".join(" | ".join(record.values()) for record in records)
    bundle = {"text/html": shown, "text/markdown": printed, "text/plain": plain}
    publish(bundle | {RECORDS: {"records": list(records)}})


def line(record: Record) -> None:
    """Show one check."""
    item, verdict, note = record["item"], record["verdict"], record["note"]
    _publish(
        f'<p class="rc-check" id="{anchor(item)}">{_badge(verdict)} '
        f"<b>{html.escape(item)}:</b> {html.escape(note)}</p>",
        f"**{literal(item)}**, *{verdict}*: {literal(note)}",
        [record],
    )


def table(name: str, printed: pd.DataFrame, records: Sequence[Record]) -> None:
    """Show each printed cell over its computed value, with a sign for the outcome."""
    head = [str(printed.index.name), *printed.columns]
    shown, plain = [[html.escape(h) for h in head]], [[literal(h) for h in head]]
    for k, label in enumerate(printed.index):
        shown.append([html.escape(label)])
        plain.append([literal(label)])
        for record in records[k * printed.shape[1] : (k + 1) * printed.shape[1]]:
            sign = {"exact": "=", "rounded": "=", "truncated": "≈"}.get(record["note"], "≠")
            was, value = html.escape(record["printed"]), record["computed"]
            was = f"<s>{was}</s>" if sign == "≠" else was
            shown[-1].append(
                f'<span class="rc-cell rc-{record["verdict"]}" id="{anchor(record["item"])}">'
                f"{was} {sign}&nbsp;{value}</span>"
            )
            text = f"{literal(record['printed'])} {sign} {value}"
            plain[-1].append(f"**{text}**" if sign == "≠" else text)
    key = f"{name}. Printed, then computed: = matches by rounding, ≈ by truncation, ≠ by neither."
    _publish(
        f'{html_table(shown)}<p class="rc-caption">{key}</p>',
        f"{myst_table(plain)}\n\n*{key}*",
        records,
    )


def tally(records: pd.DataFrame) -> str:
    """How many records have each verdict, in words."""
    return ", ".join(f"{(records.verdict == verdict).sum()} {verdict}" for verdict in MARKS)


def counts(found: Mapping[str, int]) -> None:
    """Say how a paper's items came out."""
    parts = ", ".join(f"{found[verdict]} {verdict}" for verdict in MARKS if found.get(verdict))
    say(f"**All {sum(found.values())} items of the paper have a verdict:** {parts}.")


def listing(records: pd.DataFrame) -> None:
    """Show records on the ledger page, each linked to its check."""
    head = ["Item", "Verdict", "Note"]
    shown, plain = [head], [head]
    for r in records.to_dict("records"):
        link = (
            f'<a href="papers/{r["paper"]}.html#{anchor(r["item"])}">{html.escape(r["item"])}</a>'
        )
        note = r["note"]
        if r["item"].startswith("Table"):
            note = f"Printed {r['printed']}, computed {r['computed']}. {note[:1].upper()}{note[1:]}"
        shown.append([link, _badge(r["verdict"]), html.escape(note)])
        plain.append([literal(r["item"]), r["verdict"], literal(note)])
    bundle = {"text/html": html_table(shown, "rc-prose"), "text/markdown": myst_table(plain)}
    publish(bundle | {"text/plain": f"{len(records)} records"})
