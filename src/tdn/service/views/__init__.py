"""What the service knows, as plain lists and dictionaries that are valid JSON. For any thread."""

from tdn.service.views.forms import Json, numbers_or_nulls, problem_list
from tdn.service.views.queries import USUAL_LIMIT, NotFound, Views

__all__ = ["USUAL_LIMIT", "Json", "NotFound", "Views", "numbers_or_nulls", "problem_list"]
