"""Stand-ins for the trackers' APIs, on the loopback address, with simulated issues."""

from stand_ins.azure import AzureDevOps
from stand_ins.gitea import Gitea
from stand_ins.github import GitHub
from stand_ins.gitlab import GitLab
from stand_ins.issues import NOW, Issue, simulated_issues, with_history
from stand_ins.jira import JiraCloud, JiraDataCenter
from stand_ins.redmine import Redmine
from stand_ins.server import is_later_page

STAND_INS = (GitHub, GitLab, Gitea, JiraDataCenter, JiraCloud, Redmine, AzureDevOps)

__all__ = [
    "NOW",
    "STAND_INS",
    "AzureDevOps",
    "GitHub",
    "GitLab",
    "Gitea",
    "Issue",
    "JiraCloud",
    "JiraDataCenter",
    "Redmine",
    "is_later_page",
    "simulated_issues",
    "with_history",
]
