"""One HTML page that needs no other file and no network."""

import base64
from html import escape

from trstl_planner.files import PathLike, write_atomic
from trstl_planner.report import summary
from trstl_planner.report.html.assets import filled
from trstl_planner.report.html.delays import why_no_sliders
from trstl_planner.report.html.page_data import page_json
from trstl_planner.report.jobs import stay_in_words
from trstl_planner.report.orders import order_rows, weakest_orders
from trstl_planner.report.overview import Overview, overview_of
from trstl_planner.report.subject import Subject, Table

#: Joined into one script, in this order.
_SCRIPTS = (
    "draw", "unpack", "focus",
    "judge/logic", "judge/clocks", "judge/motion", "judge/judge", "judge/promise",
    "views/limits", "views/viewport", "views/site", "views/robots", "views/plans", "views/map",
    "views/order", "views/lanes", "views/jobs", "views/tasks", "views/charts", "views/outcome",
    "views/sliders", "views/promise", "main",
)  # fmt: skip
_MEASURES_NOTE = (
    "Holdup: each robot may stand still this long in all, anywhere on its way. "
    "Async: each predicate is shifted by its own amount. Sync: all are shifted by the same amount. "
    "Spatial is in each predicate's own unit."
)


def write_page(path: PathLike, subject: Subject) -> None:
    write_atomic(path, page(subject))


def page(subject: Subject) -> str:
    """The page's text. Its security policy lets it run its own script, and load nothing."""
    overview = overview_of(subject)
    verdict, tone = summary.headline(subject)
    stated = (subject.guarantee.sentence, *subject.guarantee.caveats) if subject.guarantee else ()
    sentences = (*subject.promise, *stated, *subject.notes, why_no_sliders(subject))
    return filled(
        "page.html",
        _SCRIPTS,
        ["page"],
        title=escape(subject.title),
        verdict=escape(verdict),
        tone=tone,
        separation=escape(summary.separation(subject)),
        sentences="".join(f"<p>{escape(sentence)}</p>" for sentence in sentences if sentence),
        facts=_facts(subject),
        stay=escape(stay_in_words(subject)),
        orders=_orders(subject),
        tables=_tables(subject, overview),
        pictures=_pictures(subject),
        data=page_json(subject, overview),
    )


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _facts(subject: Subject) -> str:
    items = "".join(
        f"<div><dt>{escape(name)}</dt><dd>{escape(value)}</dd></div>"
        for name, value in summary.facts(subject).items()
    )
    return items and f"<dl>{items}</dl>"


def _card(heading: str, content: str) -> str:
    return f'<section class="card"><h2>{escape(heading)}</h2>{content}</section>'


def _orders(subject: Subject) -> str:
    if not (subject.verdict and subject.verdict.orders):
        return ""
    rows = order_rows(subject.verdict, weakest_orders(subject.verdict))
    return _card("Orders, the weakest first", f'<div id="orders">{_table(rows)}</div>')


def _tables(subject: Subject, overview: Overview) -> str:
    cards = [_card("Results", _table(subject.table))] if subject.table else []
    if subject.verdict is not None and subject.tasks:
        rows = summary.measures(subject.verdict, overview.task_names, subject.objective)
        note = _MEASURES_NOTE
        if any(cell.endswith("*") for row in rows for cell in row[1:]):
            cause = "A gap or an end" if subject.trace and subject.trace.gaps else "An end"
            note += f" * {cause} of the trace limits this figure, so its size may be greater."
        if len(rows[0]) > 1:
            table = f'<div id="measures">{_table(rows)}</div>'
            cards.append(_card("Robustness on schedule", f'{table}<p class="note">{note}</p>'))
    return "".join(cards)


def _table(table: Table) -> str:
    rows = (
        "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
        for row, tag in zip(table, ["th", *["td"] * (len(table) - 1)], strict=True)
    )
    return f'<div class="scroll"><table><tr>{"</tr><tr>".join(rows)}</tr></table></div>'


def _pictures(subject: Subject) -> str:
    if not subject.pictures:
        return ""
    from trstl_planner.report.figure.files import image

    return "".join(
        _card(
            caption,
            f'<img alt="{escape(caption)}" src="data:image/svg+xml;base64,'
            f'{_base64(image(shown, "svg", shown.mission is None))}">',
        )
        for caption, shown in subject.pictures.items()
    )
