# Ray's cluster launcher, on AWS: `ray up jobs/cluster.yaml`, then `ray dashboard jobs/cluster.yaml`
# to forward the job server to this machine. Every node's role needs access to your bucket.
cluster_name: raysleep
max_workers: 8
idle_timeout_minutes: 10

provider:
  type: aws
  region: eu-west-1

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
      BlockDeviceMappings: [{DeviceName: /dev/sda1, Ebs: {VolumeSize: 200}}]
  gpu:
    min_workers: 1
    max_workers: 8
    resources: {CPU: 48, GPU: 4}
    node_config:
      InstanceType: g5.12xlarge
      BlockDeviceMappings: [{DeviceName: /dev/sda1, Ebs: {VolumeSize: 400}}]

head_start_ray_commands:
  - ray start --head --port=6379 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
