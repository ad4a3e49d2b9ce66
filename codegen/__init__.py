"""From SymPy expressions to source text, in stages.

| stage | module | takes | gives |
|---|---|---|---|
| intake | `intake` | text, or SymPy in any symbols | a checked ln Z, and its parameters in order |
| poles | `poles` | a checked ln Z | whether it may cease to be real |
| small-force series | `series` | a closed-form ln Z | its Taylor coefficients, as assignments |
| stable form | `stable` | a closed-form ln Z | that series, and a large-force form that cannot overflow |
| composed form | `regular`, `panels`, `composed` | any other ln Z | assignments that are stable part by part |
| measuring | `measuring` | an evaluator | its error against mpmath |
| printing | `printing` | expressions | lines of Python, with common subexpressions named |
| elementary functions | `approximations` | mpmath | polynomials that let numba vectorise exp, log, cos, erfc |
| describing | `closed_forms`, `tabulated`, `describing` | those lines, or tables | a `Program`, through `routines/` |
| back ends | `backends/` | a `Program` | a module in numpy, numba, JAX, C or Fortran |
| plain modules | `formulas`, `networks`, `kernels` | expressions | a module, through `templates/` |
| shipping | `shipped` | the definitions | every file of `polystretch.generated` |
"""

from .closed_forms import closed_form_module
from .shipped import generated_sources

__all__ = ["closed_form_module", "generated_sources"]
