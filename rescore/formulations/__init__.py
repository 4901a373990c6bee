"""A model written out part by part, from the equations beside its constraints.

Private; `rescore` has `formulation`.
"""

from rescore.formulations._formulation import formulation as formulation
from rescore.formulations._pages import manual_pages as manual_pages
