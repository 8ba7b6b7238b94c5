"""The simulated Pi's connection, against the controller's real inbox."""

from types import SimpleNamespace

from agent.protocol import Ack, Batch
from controller.ingest.inbox import Inbox
from meshproof.testbed.devices.uplink import MeshUplink
from tests.controller.sites import report


def test_a_batch_that_is_sent_twice_to_a_busy_controller_is_not_awaited_for_ever():
    taken = []
    inbox = Inbox(taken.extend)
    line = SimpleNamespace(
        send=lambda batch: inbox.put("reports", batch.model_dump_json().encode()),
        poll=lambda: [Ack(stream="stream", sequences=[1]) for _ in taken],
    )
    air = SimpleNamespace(carry=lambda path, size_bytes, arrive: arrive())
    board = SimpleNamespace(defects=SimpleNamespace(uplink_loss=0), world=SimpleNamespace(mesh=air))
    uplink = MeshUplink(board, line, SimpleNamespace(path=lambda: ["n1", "base"]), step=None)

    for _ in range(2):
        uplink.send(Batch(device="pi-0001", stream="stream", reports=[report(1)]))
    assert uplink.awaits_ack

    inbox.work()
    uplink.fetch()
    assert not uplink.awaits_ack
