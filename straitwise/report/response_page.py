"""The page for `respond`: what to do from today in a crisis that is under way."""

from straitwise.presentation.formatting import short_name
from straitwise.report.gallery import Gallery
from straitwise.report.page import Aside, Block, Notice, Page, Section, table_of
from straitwise.report.schedule import AddWide, charted, schedule_blocks
from straitwise.results import response as words
from straitwise.results.response import Response
from straitwise.results.schedule_wording import HOW_TO_READ


def response_blocks(response: Response, add_wide: AddWide) -> list[Block]:
    """The warnings, the first step, the schedule with its chart, and the endings that are left."""
    endings = table_of(words.endings_table(response), words.ENDINGS, "endings.csv")
    endings.open, endings.numeric = True, [False, True, True, True]
    return [
        *map(Notice, response.warnings),
        words.what_to_do_now(response),
        words.stock_assumed(response),
        charted(response, response.crisis, "schedule", add_wide),
        *schedule_blocks(response, response.crisis),
        Aside(HOW_TO_READ),
        endings,
        table_of(response.cargo, "What each route carries", "cargo_by_day.csv", most=2000),
    ]


def response_page(response: Response, gallery: Gallery) -> Page:
    blocks = response_blocks(response, gallery.add_wide)[len(response.warnings) :]
    subtitle = f"For {short_name(response.instance)}, with the contracts fixed."
    return Page(
        words.title_of(response), subtitle, [Section("What to do", blocks)], response.basis, response.warnings
    )
