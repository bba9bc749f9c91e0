"""Trello's cards as issues. A card's list says whether it is done; its `closed` only means archived."""

import re
from datetime import UTC, datetime
from typing import Any

from bayes_srm.cells.table import Table
from bayes_srm.cells.words import some_of, squashed
from bayes_srm.errors import setting
from bayes_srm.io.lexicon import words_for

_ID = re.compile("[0-9a-f]{24}")
_OF_A_CARD = {"idList", "idShort", "dateLastActivity", "closed"}
_DONE = re.compile("done|closed|resolved|fixed|completed?|finished|released|shipped|verified|wontfix|duplicate|invalid")


def cards_in(document: Any) -> list[dict[str, Any]]:
    """The records of a board, of its lists with their cards, or of bare cards. Any other document has none."""
    board = document if isinstance(document, dict) else {"cards": document, "lists": document}
    lists = _objects(board.get("lists"))
    cards = list(filter(_is_card, _objects(board.get("cards"))))
    cards = cards or [
        {"idList": each.get("id"), **card} for each in lists for card in _objects(each.get("cards")) if _is_card(card)
    ]
    if not cards:
        return []
    by_id = {str(each.get("id")): each for each in lists}
    moves = _last_moves(_objects(board.get("actions")))
    return [_record(card, by_id.get(str(card.get("idList")), {}), moves.get(card["id"])) for card in cards]


def _objects(node: Any) -> list[dict[str, Any]]:
    return [item for item in node if isinstance(item, dict)] if isinstance(node, list) else []


def _is_card(node: dict[str, Any]) -> bool:
    # Other databases have such ids too, but their records say when they were made.
    if not (_ID.fullmatch(str(node.get("id"))) and node.keys() & _OF_A_CARD) or "cards" in node:
        return False
    return "idList" in node or not any(re.search("creat|open|report", name.lower()) for name in node)


def _last_moves(actions: list[dict[str, Any]]) -> dict[str, str]:
    """Find when each card entered its list, as far back as the export's actions reach."""
    moves = {}
    for action in sorted(actions, key=lambda action: str(action.get("date"))):
        match action:
            case {"date": str(date), "data": {"listAfter": _, "card": {"id": str(card)}}}:
                moves[card] = date
    return moves


def _record(card: dict[str, Any], its_list: dict[str, Any], moved: str | None) -> dict[str, Any]:
    name = str(its_list.get("name") or card.get("idList") or "No list")
    is_done = bool(_DONE.fullmatch(squashed(name))) or squashed(name) in words_for("closed")
    is_archived = bool(card.get("closed") or its_list.get("closed"))
    # A status of their own lets the user close these cards, and not the rest of their list.
    mark = " (archived)" if is_archived else " (ticked)" if card.get("dueComplete") else ""
    record = {
        "id": card["id"],
        "name": card.get("name"),
        "created": datetime.fromtimestamp(int(card["id"][:8], 16), UTC),
        "status": name if is_done else name + mark,
        "is_closed": is_done,
        "archived": is_archived,
        # Every card has one, as `closed_status` may close any list.
        "closed_at": (moved if is_done or not mark else None) or card.get("dateLastActivity"),
        "url": card.get("shortUrl"),
    }
    if labels := _objects(card.get("labels")):
        record["labels"] = [label.get("name") or label.get("color") for label in labels]
    return record


def tell_of_lists(table: Table, cards: list[dict[str, Any]]) -> None:
    done = [card["status"] for card in cards if card["is_closed"]]
    others = [card["status"] for card in cards if not card["is_closed"]]
    parts = [f"{table.source} holds Trello cards, which are judged by their list, even if archived."]
    if done:
        parts.append(
            f"Those in {some_of(done)} count as closed, when they were moved there or else at their last activity; "
            "`open_status` overrules that."
        )
    if others:
        example = next((status for status in others if status.endswith(" (archived)")), others[-1])
        parts.append(
            f"Those in {some_of(others)} count as open; name any that are finished, "
            f"as in {setting('closed_status', example)}."
        )
    table.warnings.append(" ".join(parts))
