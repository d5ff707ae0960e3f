"""The report, as one HTML page that needs no other file."""

import base64
from collections import Counter
from collections.abc import Mapping, Sequence
from html import escape

from spinfall._studies.claims import Check, Claim, Verdict
from spinfall._studies.readings import READINGS, RULES
from spinfall._studies.study import Chart, Findings, Study, Table

PAPER = "Feedback-based quantum optimization and its classical counterpart"

_MARKS: dict[Verdict, str] = {"holds": "✓", "does not hold": "✗", "cannot tell": "?"}
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }
h2 { margin-top: 2.5rem; border-bottom: 2px solid #ddd; }
a { color: #005a8d; }
figure { margin: 1.5rem 0; }
img { display: block; max-width: 100%; height: auto; margin: auto; }
figcaption, li, small { font-size: .9rem; color: #444; }
table { border-collapse: collapse; width: 100%; margin: 1rem 0; }
th, td { text-align: left; vertical-align: top; padding: .4rem .6rem; border-top: 1px solid #ddd; }
ul { list-style: none; margin: .3rem 0 0; padding: 0; }
li { padding-left: 1.2rem; text-indent: -1.2rem; }
.scroll { overflow-x: auto; }
.scroll td { min-width: 8rem; }
.verdict { white-space: nowrap; font-weight: 600; width: 8.5rem; }
.holds { color: #005a8d; } .does-not-hold { color: #b34700; } .cannot-tell { color: #666; }
.notice { background: #fff4d6; border-left: 4px solid #e69f00; padding: .6rem 1rem; }
"""


def tally(claims: Sequence[Claim]) -> str:
    """Count the verdicts on the paper's own claims, in a sentence."""
    counts = Counter(claim.verdict for claim in claims if claim.from_paper)
    if not counts:
        return "These studies judge none of the paper's own claims."
    listed = "; ".join(f"{verdict}, {counts[verdict]}" for verdict in _MARKS)
    return f"Verdicts on {counts.total()} of the paper's claims: {listed}."


def render(
    parts: Mapping[Study, Findings], images: Mapping[str, bytes], facts: str, quick: bool
) -> str:
    """Return the page. `images` holds each chart's PNG by name."""
    claims = [claim for findings in parts.values() for claim in findings.claims]
    body = [
        "<h1>Reproduction report</h1>",
        f"<p>The experiments of Hattori and Hatomura, <cite>{PAPER}</cite>. {escape(facts)}</p>",
    ]
    if quick:
        body.append(
            '<p class="notice">This is a quick run, at sizes far below the paper\'s. It shows that '
            "everything works; its verdicts are no evidence for or against the paper.</p>"
        )
    body += [
        f'<p><strong>{escape(tally(claims))}</strong> See the <a href="#rules">rules</a>.</p>',
        "<table><tr><th>Study</th>",
        *(f"<th>{verdict.capitalize()}</th>" for verdict in _MARKS),
        "<th>Added claims</th></tr>",
    ]
    for study, findings in parts.items():
        counts = Counter(c.verdict if c.from_paper else "added" for c in findings.claims)
        cells = "".join(f"<td>{counts[key] or ''}</td>" for key in (*_MARKS, "added"))
        body.append(f'<tr><td><a href="#{study.name}">{escape(study.title)}</a></td>{cells}</tr>')
    body.append("</table>")
    for study, findings in parts.items():
        body.append(f'<h2 id="{study.name}">{escape(study.title)} <small>{study.name}</small></h2>')
        body += [_figure(chart, images[chart.name]) for chart in findings.charts]
        body += [f"<h3>{escape(table.title)}</h3>{_table(table)}" for table in findings.tables]
        body.append("<table><tr><th>Claim and evidence</th><th>Verdict</th></tr>")
        body += [*map(_claim, findings.claims), "</table>"]
    for anchor, table in ("rules", RULES), ("readings", READINGS):
        body.append(f'<h2 id="{anchor}">{escape(table.title)}</h2>{_table(table)}')
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>spinfall: reproduction report</title>\n<style>{_STYLE}</style>\n</head>",
            "<body>",
            *body,
            "</body>\n</html>\n",
        ]
    )


def _figure(chart: Chart, image: bytes) -> str:
    source = f"data:image/png;base64,{base64.b64encode(image).decode()}"
    width = round(100 * chart.figure.get_figwidth())
    files = f"data/{chart.name}.csv" + (f" and measured/{chart.name}.csv" if chart.measured else "")
    return (
        f'<figure><img alt="{escape(chart.title)}" width="{width}" src="{source}">'
        f"<figcaption><strong>{escape(chart.title)}.</strong> {escape(chart.caption)} "
        f"Data: {files}.</figcaption></figure>"
    )


def _table(table: Table) -> str:
    rows = (
        "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
        for index, row in enumerate(table.rows)
        for tag in ["td" if index else "th"]
    )
    return f'<div class="scroll"><table><tr>{"</tr><tr>".join(rows)}</tr></table></div>'


def _claim(claim: Claim) -> str:
    lines = [*map(_check, claim.checks), *(_check(each, "Aside: ") for each in claim.asides)]
    origin = "" if claim.from_paper else " <small>(not in the paper)</small>"
    return (
        f"<tr><td>{escape(claim.statement)}{origin}<ul>{''.join(lines)}</ul></td>"
        f'<td class="verdict {_class(claim.verdict)}">{_MARKS[claim.verdict]} {claim.verdict}</td>'
        "</tr>"
    )


def _check(check: Check, prefix: str = "") -> str:
    mark = f'<b class="{_class(check.verdict)}" title="{check.verdict}">{_MARKS[check.verdict]}</b>'
    return f"<li>{mark} {prefix}{escape(check.text)}</li>"


def _class(verdict: Verdict) -> str:
    return verdict.replace(" ", "-")
