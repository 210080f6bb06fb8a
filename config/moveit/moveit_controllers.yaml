# For a MoveIt configuration's config/moveit_controllers.yaml. MoveIt calls the action
# <name>/<action_ns>, so in a namespace the name is that of the node in full: arm/regulator.
moveit_controller_manager: moveit_simple_controller_manager/MoveItSimpleControllerManager

moveit_simple_controller_manager:
  controller_names: [regulator]
  regulator:
    type: FollowJointTrajectory
    action_ns: follow_joint_trajectory
    default: true
    joints: [wrist]  # all of the regulator's joints

# Without this, MoveIt cancels a goal that the speed slider or a protective stop has made late.
trajectory_execution:
  execution_duration_monitoring: false
