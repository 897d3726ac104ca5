"""A truck's events in the order in which they arrive, with the clock moved by ticks."""

from sortie import Scheduler
from tests.scheduler.days import event, pick, plain


def tick(at):
    return event("tick", at)


class Live:
    """`said` is all that has been published. Unless told not to, it finishes the day."""

    def __init__(self, *events, finish=True, **settings):
        self.scheduler, self.said = Scheduler(**settings), []
        self.send(*events)
        if finish:
            self.said += plain(self.scheduler.finish())

    def send(self, *events):
        """Return what the ticks among them bring out."""
        known = len(self.said)
        for each in events:
            if each["type"] == "tick":
                self.said += plain(self.scheduler.advance(each["ts"]))
            else:
                self.scheduler.submit(each)
        return self.said[known:]

    def pick(self, kind, *fields):
        return pick(self.said, kind, *fields)

    def story(self, request):
        """The type of each output about a request."""
        return [each["type"] for each in self.said if each.get("request") == request]

    def doubts(self):
        return " ".join(doubt.message for doubt in self.scheduler.take_doubts())
