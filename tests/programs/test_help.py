"""--help leads with what most users need, and the manual names only flags that exist."""

import re

import pytest
from support import ROOT, succeed

PROGRAMS = ["grantfree-detect", "grantfree-simulate"]


def groups_of(program):
    parts = re.split(r"^(\S.*):\n", succeed(program, "--help"), flags=re.M)
    return {title: re.findall(r"^  (--[a-z-]+)", text, re.M)
            for title, text in zip(parts[1::2], parts[2::2])}


@pytest.mark.parametrize("program", PROGRAMS)
def test_help_leads_with_a_few_flags_and_groups_the_rest(program):
    groups = groups_of(program)
    first = next(iter(groups.values()))
    assert {"--detector", "--decode", "--output"} <= set(first) and len(first) <= 6
    assert max(map(len, groups.values())) <= 10
    flags = sum(groups.values(), [])
    assert len(flags) == len(set(flags)) > 30
    assert max(map(len, succeed(program, "--help").splitlines())) <= 100


def test_the_manual_names_only_flags_that_exist():
    flags = {flag for program in PROGRAMS for flag in sum(groups_of(program).values(), [])}
    named = {flag for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
             for flag in re.findall(r"`(--[a-z-]+)", page.read_text())}
    assert len(named) > 30 and named <= flags
