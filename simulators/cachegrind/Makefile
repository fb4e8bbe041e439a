build/workload: workload.c
	mkdir -p build
	$(CC) -O1 -o $@ $<
