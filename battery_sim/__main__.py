from battery_sim.cli import main

main()
