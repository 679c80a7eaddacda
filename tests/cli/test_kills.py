from benchmarks.kills import kill_many


def test_a_killed_command_is_made_good_by_a_rerun(prefect_api, tmp_path):
    assert kill_many(tmp_path, kills=4, seed=1, stages_used=4) == 4
