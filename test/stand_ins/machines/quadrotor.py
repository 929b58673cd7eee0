"""rotorpy's Hummingbird in a light wind, as a body for `Multicopter`."""

import numpy as np
from rotorpy.vehicles.hummingbird_params import quad_params
from rotorpy.vehicles.multirotor import Multirotor


class Quadrotor:
    """The position loop is ours. The velocity and attitude loops and the physics are rotorpy's."""

    def __init__(self, at):
        self._state = {
            "x": np.array(at, float),
            "v": np.zeros(3),
            "q": np.array([0, 0, 0, 1.0]),
            "w": np.zeros(3),
            "wind": np.array([0.4, 0.2, 0]),
            "rotor_speeds": np.full(4, 470.0),
        }
        # Gains that are stable when the loops close only 50 times a second.
        gentle = {**quad_params, "k_v": 3, "kp_att": 150, "kd_att": 18, "tau_m": 0.02}
        integrator = {"method": "RK23", "rtol": 0.01, "atol": 0.01}
        self._model = Multirotor(gentle, self._state, "cmd_vel", integrator_kwargs=integrator)

    @property
    def at(self):
        return self._state["x"]

    @property
    def velocity(self):
        return self._state["v"]

    def step(self, goal, seconds):
        wanted = np.clip(1.2 * (goal - self.at), -2, 2)
        self._state = self._model.step(self._state, {"cmd_v": wanted}, seconds)
