from bacbridge.datalink.mstp.process.loop import main

main()
