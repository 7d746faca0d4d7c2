"""BenchMARL's MAPPO. It is skipped where absent: scripts/test-libraries has it."""

import pytest

from shortened import run_shortened

experiment = pytest.importorskip("benchmarl.experiment")


@pytest.mark.parametrize(
    ("name", "group", "information"),
    [("libraries/benchmarl_mappo", "user", "local"), ("recipes/cell_agents", "bs", "cell")],
)
def test_mappos_trained_actor_reaches_the_benchmark(name, group, information, monkeypatch):
    import torch

    train, before = experiment.Experiment.run, {}

    def train_once(run):
        assert run.config.loggers == []
        run.config.max_n_iters = 1
        seen = before["seen"] = run.test_env.reset()
        before["logits"] = run.policy(seen.clone())[group, "logits"].detach()
        train(run)

    monkeypatch.setattr(experiment.Experiment, "run", train_once)
    names = run_shortened(name, monkeypatch)
    assert names["table"].set_index("policy")["information"]["mappo"] == information
    logits = names["run"].policy(before["seen"].clone())[group, "logits"]
    alone = torch.stack([names["actor"](row) for row in before["seen"][group, "observation"]])
    assert torch.allclose(alone, logits, atol=1e-5)
    assert not torch.allclose(alone, before["logits"], atol=1e-3)
