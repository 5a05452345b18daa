# Ray's cluster launcher, on AWS: `ray up jobs/cluster.yaml`, then `ray dashboard jobs/cluster.yaml`
# to forward the job server to this machine. `ray up` gives every node this machine's Ray token.
# Replace each word that begins with YOUR; docs/scaling.md explains them.
cluster_name: raysleep
max_workers: 4
idle_timeout_minutes: 10

provider:
  type: aws
  region: eu-central-1

auth:
  ssh_user: ubuntu

docker:
  image: YOUR-REGISTRY/raysleep  # Built from jobs/Dockerfile
  container_name: raysleep
  run_options: [--ulimit nofile=65536:65536]

head_node_type: head
available_node_types:
  head:  # Runs the driver. With no CPUs on offer, it gets no trials.
    resources: {CPU: 0}
    node_config:
      InstanceType: m6i.2xlarge
      # An image with Docker, and with NVIDIA's driver 580 or newer and its container toolkit.
      # Without one, Ray takes an Ubuntu 18.04 whose driver is too old for torch.
      ImageId: YOUR-IMAGE
      # It starts and ends instances, passes the workers' role to them, and uses the bucket.
      IamInstanceProfile: {Name: YOUR-HEAD-PROFILE}
      BlockDeviceMappings: [{DeviceName: /dev/sda1, Ebs: {VolumeSize: 200}}]
  gpu:
    min_workers: 0
    max_workers: 4
    resources: {CPU: 48, GPU: 4}
    node_config:
      InstanceType: g6e.12xlarge  # Four L40S of 48 GB. The neuronet space outgrows 24 GB.
      ImageId: YOUR-IMAGE
      # It uses the bucket. Ray gives a worker no profile by itself.
      IamInstanceProfile: {Name: YOUR-WORKER-PROFILE}
      BlockDeviceMappings: [{DeviceName: /dev/sda1, Ebs: {VolumeSize: 400}}]

# `ray up` runs these again on a cluster that is up, so they start Ray only where none runs.
head_start_ray_commands:
  - >-
    pgrep -x raylet ||
    ray start --head --port=6379 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - pgrep -x raylet || ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
