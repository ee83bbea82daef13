"""Starting the parts of the service, and stopping them."""

import gc
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import threadpool_limits

from tdn.service.actions import Actions
from tdn.service.engine import Engine
from tdn.service.logs import logging_to_stderr, warnings_as_problems
from tdn.service.notifications.notifier import Notifier
from tdn.service.publishing.publisher import Publisher
from tdn.service.reloading import Reloader
from tdn.service.settings.plant import Plant
from tdn.service.store.database import Store
from tdn.service.views import Views
from tdn.service.web.server import WebServer

YOUNG_OBJECTS = 20_000  # Before a collection. A turn's messages are gone by then, unexamined.


def serve(plant: Plant) -> None:
    """Until SIGINT or SIGTERM. The calling thread does the scoring."""
    with ExitStack() as stack:
        stack.enter_context(logging_to_stderr())
        stack.enter_context(threadpool_limits(1))  # A row is too small to share among threads.
        web = WebServer(plant.web)  # An address that is taken is found before the store is made.
        stack.callback(web.close)
        store = Store(plant.store)
        stack.callback(store.close)
        after = plant.notify.after if plant.notify else None
        engine = Engine(store, plant.sources, plant.assets, plant.monitor_cache, plant.keep, after)
        stack.enter_context(warnings_as_problems(engine))
        stack.enter_context(_stopping_on_signals(engine))
        notifier = Notifier(plant.notify, store) if plant.notify else None
        if notifier:
            notifier.start()
            stack.callback(notifier.stop)
        if plant.publish:
            publisher = Publisher(plant.publish, store, Views(engine))
            publisher.start()
            stack.callback(publisher.stop)
        reloader = Reloader(plant.file, plant, engine) if plant.file else None
        if reloader and hasattr(signal, "SIGHUP"):
            usual = signal.signal(signal.SIGHUP, lambda *_: reloader.ask())
            stack.callback(signal.signal, signal.SIGHUP, usual)

        def open_page() -> None:
            if reloader:
                reloader.start()
                stack.callback(reloader.stop)
            views = Views(engine)
            actions = Actions(engine, views)
            actions.caretaker.start()
            stack.callback(actions.caretaker.stop)
            web.start(engine, views, actions, notifier)
            stack.callback(web.stop)
            assets = f"{len(plant.assets):,} asset{'s' * (len(plant.assets) != 1)}"
            print(f"Watching {assets}. The page is at {web.url}", flush=True)
            gc.freeze()  # Collections would go through every monitor again and again.
            gc.set_threshold(YOUNG_OBJECTS)

        engine.run(when_listening=open_page)


@contextmanager
def _stopping_on_signals(engine: Engine) -> Iterator[None]:
    """A first signal lets the turn finish. A second one does not wait."""

    def restore() -> None:
        for number, handler in usual.items():
            signal.signal(number, handler)

    def stop(*_: object) -> None:
        restore()
        engine.stopping.set()

    usual = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        restore()
