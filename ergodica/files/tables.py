from ergodica.files.printed_tables import PrintedTable as PrintedTable  # moved
from ergodica.files.printed_tables import read_table as read_table  # moved
