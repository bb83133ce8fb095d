from ergodica.symbolic.fixed_size.balance import BalanceEquations as BalanceEquations  # moved
from ergodica.symbolic.fixed_size.balance import ForwardEquations as ForwardEquations  # moved
from ergodica.symbolic.fixed_size.balance import net_inflow as net_inflow  # moved
