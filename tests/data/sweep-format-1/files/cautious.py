from swingbid.agents import GeneratorAgent


class Cautious(GeneratorAgent):
    share: float = 0.1

    def bid(self, setpoint):
        return (1 + self.share) * self.cost.marginal(setpoint.mw)
