import gymnasium as gym
import numpy as np
from matplotlib import colors, pyplot
from PIL import Image

from helpers import make
from mmwave_gym import Config
from mmwave_gym.registry import MOBILITY, SEQUENTIAL
from mmwave_gym.rendering import wrapped
from mmwave_gym.support import palette


def count(frame, colour):
    return (frame == np.round(255 * np.array(colors.to_rgb(colour)))).all(axis=-1).sum()


def test_a_link_across_the_seam_is_drawn_on_both_sides():
    pieces = wrapped(Config(), np.array([[[10.0, 50], [-30, 60]], [[100, 100], [200, 200]]]))
    assert sorted(pieces[:, 1, 0]) == [-30, 200, 570]


def test_users_take_the_colour_of_their_state():
    env = make(render_mode="rgb_array")
    obs, _ = env.reset(seed=0)
    env.step(0 * obs["action_mask"])
    nobody = env.render()
    env.step(obs["action_mask"])
    served = env.render()
    assert served.dtype == np.uint8
    assert count(served, palette.BLUE) > 10 * count(nobody, palette.BLUE)
    assert count(nobody, palette.VERMILION) > 2 * count(served, palette.VERMILION)


def test_record_video(tmp_path):
    env = gym.make(MOBILITY, preset="small", episode_slots=3, render_mode="rgb_array")
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "video"), disable_logger=True)
    env.reset(seed=0)
    for _ in range(3):
        env.step(env.action_space.sample())
    env.close()
    assert next(tmp_path.glob("video/*.mp4")).stat().st_size > 5000


def test_human_mode_opens_and_closes_one_window(caplog):
    env = make(preset="small", render_mode="human")
    env.reset(seed=0)
    assert "cannot open a window" in caplog.text
    env.step(env.action_space.sample())
    assert env.render() is None
    assert len(pyplot.get_fignums()) == 1
    env.close()
    assert not pyplot.get_fignums()


def test_render_command(cli):
    assert cli("render", "--preset", "small", "--set", "blocker_fraction=0.1").code == 0
    with Image.open("drop.png") as picture:
        assert picture.width > 2 * picture.height
    assert (
        cli("render", "--env", MOBILITY, "--preset", "small", "--set", "episode_slots=3").code == 0
    )
    with Image.open("episode.gif") as animation:
        assert animation.n_frames == 3
    assert (
        cli("render", "--env", SEQUENTIAL, "--preset", "small", "--out", "a/b.pdf").out
        == "a/b.pdf\n"
    )
    assert "must end in .png" in cli("render", "--out", "x.txt").err
