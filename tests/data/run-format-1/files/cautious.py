from swingbid.agents import GeneratorAgent, Setpoint


class Cautious(GeneratorAgent):
    share: float = 0.1

    def bid(self, setpoint: Setpoint) -> float:
        return (1 + self.share * self.rng.random()) * self.cost.marginal(setpoint.mw)
