from mmwave_bench.cli import main

main()
