# What a drone reports about itself, about once a second.
std_msgs/Header header
uint16 supervisor_info  # bits: can arm 1, armed 2, auto-arm 4, can fly 8, flying 16, tumbled 32, locked 64
float32 battery_voltage
uint8 pm_state  # 0 to 4: on battery, charging, charged, low, shut down
uint8 rssi
uint32 num_rx_broadcast
uint32 num_tx_broadcast
uint32 num_rx_unicast
uint32 num_tx_unicast
uint16 latency_unicast
