from ergodica.audit.statements.edits import written_out as written_out  # moved
from ergodica.audit.verdicts import Repair as Repair  # moved
