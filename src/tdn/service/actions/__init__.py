"""What an operator can change. A new monitor is proposed first, and takes over only when told to.

For any thread but the scoring one, which is kept free of the arithmetic.
"""

from tdn.service.actions.operator import Actions
from tdn.service.actions.proposals import Conflict

__all__ = ["Actions", "Conflict"]
