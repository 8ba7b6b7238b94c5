"""The fixture of a site that has been installed and accepted."""

from contextlib import ExitStack, closing

import pytest

from tests.controller.recorded_field import HOUR_S, RecordedField, planned_yard


@pytest.fixture
def accepted(tmp_path):
    """Makes a site that `verify` has accepted, with its controller still running."""
    with ExitStack() as stack:

        def accepted(age_s=HOUR_S, **options):
            field = stack.enter_context(closing(RecordedField(planned_yard(tmp_path, **options), age_s)))
            field.deploy().command("verify")
            return field

        yield accepted
