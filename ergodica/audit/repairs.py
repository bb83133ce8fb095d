from ergodica.audit.statements.edits import written_out as written_out  # moved  # noqa
from ergodica.audit.verdicts import Repair as Repair  # moved  # noqa
