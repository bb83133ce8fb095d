from ergodica.symbolic.language.parser import NodeMaker as NodeMaker  # moved
