"""Failures on demand."""

from typing import Any

from liveavatar_emulator.control.api import ControlCall, ControlRoutes
from liveavatar_emulator.core.faults.added import AddedFaults

route = ControlRoutes()


@route("GET", "/faults")
async def list_faults(call: ControlCall) -> Any:
    return {"faults": [fault.describe() for fault in call.account.faults.held]}


@route("POST", "/faults")
async def add_fault(call: ControlCall) -> Any:
    spec = await call.body("control.fault")
    added = call.set_up().faults.add(spec)
    call.account.part(AddedFaults).note(spec, added)
    return added[0].describe() if len(added) == 1 else {"faults": [f.describe() for f in added]}


@route("DELETE", "/faults")
@route("DELETE", "/faults/{fault_id}")
async def clear_faults(call: ControlCall) -> Any:
    call.account.faults.clear(call.request.match_info.get("fault_id"))
    return await list_faults(call)
