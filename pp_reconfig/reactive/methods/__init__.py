"""What `method=` names in `dispatch_reactive`."""

from pp_reconfig.model.methods import Auto, Method
from pp_reconfig.reactive.methods import auto, chu_beasley, genetic, particle_swarm

METHODS = {
    "auto": Method(Auto, auto.search),
    "genetic": Method(genetic.Genetic, genetic.search),
    "chu_beasley": Method(chu_beasley.ChuBeasley, chu_beasley.search),
    "particle_swarm": Method(particle_swarm.ParticleSwarm, particle_swarm.search),
}
