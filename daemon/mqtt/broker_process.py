"""The embedded broker's program.

The first line on its standard input names the listening socket. It ends when that input closes,
which it does however the daemon dies.
"""

import asyncio
import logging
import os
import signal
import socket
import sys

# A client this far behind has hung, and amqtt would buffer for it without bound.
_MOST_UNSENT_BYTES = 8_000_000


async def _serve(listener: socket.socket) -> None:
    from amqtt.broker import Broker

    broker = Broker(
        {
            "listeners": {"default": {"type": "external", "bind": ""}},
            "plugins": {
                "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
            },
        }
    )
    await broker.start()
    clients: set[asyncio.WriteTransport] = set()

    async def serve_client(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        writer.transport.set_write_buffer_limits(high=2 * _MOST_UNSENT_BYTES)
        clients.add(writer.transport)
        try:
            await broker.stream_connected(reader, writer, "default")
        finally:
            clients.discard(writer.transport)
            writer.close()

    async with await asyncio.start_server(serve_client, sock=listener):
        while True:
            await asyncio.sleep(1)
            for client in list(clients):
                if client.get_write_buffer_size() > _MOST_UNSENT_BYTES:
                    client.abort()


async def _main() -> None:
    # On Windows each library that loads looks at the standard input, and would wait for our read.
    lifeline = os.fdopen(os.dup(0))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    handle = lifeline.readline()
    if not handle:
        return
    if sys.platform == "win32":
        listener = socket.fromshare(bytes.fromhex(handle))
    else:
        listener = socket.socket(fileno=int(handle))
    serving = asyncio.create_task(_serve(listener))
    orphaned = asyncio.create_task(asyncio.to_thread(lifeline.read))
    await asyncio.wait([serving, orphaned], return_when=asyncio.FIRST_COMPLETED)
    if serving.done():
        print(f"crafti: the embedded broker failed: {serving.exception()!r}", file=sys.stderr)
    # It stores nothing, so there is nothing to put in order.
    os._exit(int(serving.done()))


if __name__ == "__main__":
    # A service manager signals the whole group, and the daemon still has a last status to send.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    logging.disable()
    # Windows' own loop ties the listener to one process for good: the next broker would be deaf.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(_main())
