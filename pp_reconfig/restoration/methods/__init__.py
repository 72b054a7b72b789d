"""What `method=` names in `restore`."""

from pp_reconfig.model.methods import Auto, Method
from pp_reconfig.restoration.methods import ant_colony, auto, enumeration

METHODS = {
    "auto": Method(Auto, auto.search),
    "enumerate": Method(enumeration.Enumerate, enumeration.search),
    "ant_colony": Method(ant_colony.AntColony, ant_colony.search),
}
