"""`sortie`, but `first-fit` fails for any truck whose service is 13 seconds.

Compiled classes cannot be patched or subclassed. The table of policies is a dict in every build.
"""

import sys

from sortie.cli import main
from sortie.scheduler.policies import POLICIES

SOUND = POLICIES["first-fit"]


class Faulty:
    def __getattr__(self, name):
        return getattr(SOUND, name)

    def __call__(self, rules, *rest):
        if rules.settings.service == 13:
            raise IndexError("planted")
        return SOUND(rules, *rest)


if __name__ == "__main__":
    POLICIES["first-fit"] = Faulty()
    sys.exit(main())
