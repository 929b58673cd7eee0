"""The ROS 2 nodes and their messages. Nothing outside this package imports rclpy."""
