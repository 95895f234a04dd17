"""The routes for contexts and memories. Each function is named after its operation."""

from itertools import count

from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.calls import Call, Reply
from liveavatar_emulator.liveavatar import errors
from liveavatar_emulator.liveavatar.catalogue import Catalogue
from liveavatar_emulator.liveavatar.catalogue.items import Item, pick
from liveavatar_emulator.liveavatar.catalogue.store import UUID, canonical
from liveavatar_emulator.liveavatar.catalogue.variables import required_variables
from liveavatar_emulator.liveavatar.envelope import page, success
from liveavatar_emulator.liveavatar.memories import Memories, content
from liveavatar_emulator.liveavatar.routes.sessions import started_session

PREVIEW_CHARACTERS = 100
_WRITTEN = ("name", "prompt", "opening_text", "links")
_TIMES = ("created_at", "updated_at")


def list_contexts(call: Call, account: Account) -> Reply:
    contexts = account.part(Catalogue).own("context")
    return page(call, contexts, lambda context: pick(context, "id", "name", *_TIMES))


def create_context(call: Call, account: Account) -> Reply:
    return _context(account.part(Catalogue).save_context(_written(call, account)))


def get_context(call: Call, account: Account) -> Reply:
    return _context(account.part(Catalogue).get("context", _context_id(call)))


def update_context(call: Call, account: Account) -> Reply:
    fields = _written(call, account)
    return _context(account.part(Catalogue).save_context(fields, _context_id(call)))


def delete_context(call: Call, account: Account) -> Reply:
    account.part(Catalogue).delete("context", _context_id(call))
    return success()


def copy_context(call: Call, account: Account) -> Reply:
    catalogue = account.part(Catalogue)
    original = catalogue.get("context", _context_id(call))
    taken = {context["name"] for context in catalogue.own("context")}
    name = next(n for i in count(1) if (n := f"{original['name']} (copy {i})") not in taken)
    links = [pick(link, "url", "faq") for link in original["links"]]
    fields = pick(original, *_WRITTEN) | {"name": name, "links": links}
    return _context(catalogue.save_context(fields))


def list_memories(call: Call, account: Account) -> Reply:
    return page(call, account.part(Catalogue).own("memory"), _memory_summary)


def create_memory(call: Call, account: Account) -> Reply:
    return success(_memory(account.part(Memories).remember(started_session(call, account))))


def get_memory(call: Call, account: Account) -> Reply:
    memory = account.part(Catalogue).get("memory", call.params["memory_id"])
    return success(_memory(memory) | pick(memory, "updated_at", "session_episodes"))


def delete_memory(call: Call, account: Account) -> Reply:
    account.part(Catalogue).delete("memory", call.params["memory_id"])
    return Reply(204, None)


def _written(call: Call, account: Account) -> Item:
    return account.part(Catalogue).within_limits(pick(call.body, *_WRITTEN))


def _context_id(call: Call) -> str:
    if not UUID.fullmatch(canonical(context_id := call.params["context_id"])):
        raise errors.unprocessable((["path", "context_id"], "Input should be a valid UUID"))
    return context_id


def _context(context: Item) -> Reply:
    return success(context | {"required_dynamic_variables": required_variables(context)})


def _memory(memory: Item) -> Item:
    return pick(memory, "id", "memory_type", "created_at") | {"memory_content": content(memory)}


def _memory_summary(memory: Item) -> Item:
    preview = (content(memory) or "")[:PREVIEW_CHARACTERS] or None
    return pick(memory, "id", "memory_type", *_TIMES) | {"memory_content_preview": preview}
