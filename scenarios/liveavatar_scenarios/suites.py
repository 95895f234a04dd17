"""The requirements of the suites that judge a user's page, agent or server."""

from liveavatar_scenarios.agents.requirements import AGENT_REQUIREMENTS
from liveavatar_scenarios.own_routes.requirements import ROUTE_REQUIREMENTS
from liveavatar_scenarios.pages.requirements import APP_REQUIREMENTS, AppRequirement
from liveavatar_scenarios.scenario import Scenario

_BY_PROFILE = {"agent": AGENT_REQUIREMENTS, "route": ROUTE_REQUIREMENTS}


def requirements_of(scenario: Scenario) -> dict[str, AppRequirement]:
    return _BY_PROFILE.get(scenario.profile or "", APP_REQUIREMENTS)
