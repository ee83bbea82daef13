"""A webhook and a mail server on loopback, and messages to send to them."""

import contextlib
import email
import email.policy
import json
import socketserver
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from helpers.service_rig import wait_for
from tdn.monitoring.messages.message import Message
from tdn.service.notifications.notifier import Notifier
from tdn.service.notifications.settings import read_notify
from tdn.service.settings.section import Section
from tdn.service.store import messages
from tdn.service.store.database import Store

ASSETS = ["pump1", "pump2", "fan"]


class Hook(ThreadingHTTPServer):
    """Keeps what it takes. It answers with `status`, once `awake` is set."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.taken, self.tries, self.status, self.awake = [], 0, 200, threading.Event()
        self.dead_topics = set()
        self.url = f"json://127.0.0.1:{self.server_port}/token-1234"
        self.awake.set()

    @property
    def reasons(self):
        return [title.split()[-1] for title in self.titles]

    @property
    def titles(self):
        return [message["title"] for message in self.taken]


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        hook, status = self.server, self.server.status
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        hook.tries += 1
        if message.get("topic") in hook.dead_topics:
            status = 403
        hook.awake.wait()
        if status == 200:
            hook.taken.append(message)
        with contextlib.suppress(OSError):
            self.send_response(status)
            self.end_headers()

    def log_message(self, *_):
        pass


class MailServer(socketserver.ThreadingTCPServer):
    """It refuses the mailboxes in `dead`, and hangs up at those in `fatal`."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Smtp)
        self.dead, self.fatal, self.refusals = set(), set(), 0
        self.subjects = {name: [] for name in "abc"}
        to = ",".join(f"{name}@example.org" for name in self.subjects)
        self.url = f"mailto://127.0.0.1:{self.server_address[1]}?from=tdn@example.org&to={to}"


class Smtp(socketserver.StreamRequestHandler):
    def handle(self):
        server, box = self.server, None
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            answer, verb = b"250 ok", line[:4].upper()
            if verb == b"RCPT":
                box = line.decode().partition("<")[2].partition("@")[0]
                server.refusals += box in server.dead | server.fatal
                if box in server.fatal:
                    return
                answer = b"550 no such mailbox" if box in server.dead else answer
            elif verb == b"DATA":
                self.wfile.write(b"354 go on\r\n")
                data = b"".join(iter(self.rfile.readline, b".\r\n"))
                mail = email.message_from_bytes(data, policy=email.policy.default)
                server.subjects[box].append(str(mail["subject"]))
            self.wfile.write((b"221 bye" if verb == b"QUIT" else answer) + b"\r\n")


@contextlib.contextmanager
def listening(server):
    threading.Thread(target=server.serve_forever, args=(0.02,)).start()
    with server:
        try:
            yield server
        finally:
            server.shutdown()


def notify_settings(folder, keys):
    (folder / "notify.yaml").write_text(f"notify: {keys}")
    return read_notify(Section.of_file(folder / "notify.yaml"), ASSETS)


class Office:
    """A notifier on a store, whose messages the test writes."""

    def __init__(self, folder, keys):
        self.store = Store(folder / "plant.db")
        with self.store.transaction() as db:
            db.executemany(
                "INSERT OR IGNORE INTO assets (id, name) VALUES (?, ?)", enumerate(ASSETS)
            )
        self.notifier = Notifier(notify_settings(folder, keys), self.store)

    def __enter__(self):
        self.notifier.start()
        return self

    def __exit__(self, *_):
        self.notifier.stop()
        self.store.close()

    def tell(self, *words, topic="event", is_sent=True):
        """Each is as in "pump1 warning opened", with a tag after it if it is not T1."""
        with self.store.transaction() as db:
            for said in words:
                name, severity, reason, tag = [*said.split(), "T1"][:4]
                message = Message(0, reason, severity, tag, f"{tag} {reason}.", topic)
                asset, subject = ASSETS.index(name), f"{topic} {tag}"
                number = messages.add(db, asset, message, None, is_sent)
                if reason == "ended":
                    messages.link_ending(db, number, messages.standing(db, asset, subject))
                    messages.note_ended(db, asset, [subject])
                else:
                    messages.note_standing(db, asset, number, [subject])

    def wait(self, waiting=0):
        wait_for(lambda: sum(x["waiting"] for x in self.notifier.status()) == waiting)
