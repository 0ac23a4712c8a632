alphabet = {W[1] -> s, W[2] -> t, W[3] -> s + t};
