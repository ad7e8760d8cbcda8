"""Which capacities a recursion runs on."""
