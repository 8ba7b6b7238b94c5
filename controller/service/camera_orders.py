"""What the operator has asked of single cameras."""

from agent.protocol import Config
from controller.field.situation import Situation


class CameraOrders:
    def __init__(self) -> None:
        self.pictures: dict[str, str] = {}  # the latest request to each device

    def added_to(self, config: Config, device: str, situation: Situation) -> Config:
        return config.model_copy(update={"picture": self.pictures.get(device)})
